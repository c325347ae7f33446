"""Handlers that are broken on purpose, to show that the chaos run can fail."""
