"""Removing what is stored about one user or aggregate. docs/erasure.md has the rules."""
