"""Removing what is stored about one user or aggregate. docs/operate/erasure.md has the rules."""
