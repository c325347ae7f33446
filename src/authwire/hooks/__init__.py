"""Blocking hooks, which may refuse or change an operation before it commits."""
