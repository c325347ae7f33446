"""Sending one request: its format, and the transport that carries it."""
