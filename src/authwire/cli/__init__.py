"""The `authwire` command."""
