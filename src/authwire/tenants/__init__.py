"""Tenants, their settings, API keys and audit log."""
