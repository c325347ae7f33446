"""Removing what is stored about one user or aggregate. docs/reference/erased-data.md has the rules."""
