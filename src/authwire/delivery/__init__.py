"""Endpoints, and the path from a queued event to an acknowledged webhook."""
