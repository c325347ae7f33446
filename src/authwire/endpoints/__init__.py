"""What an endpoint is, and which events it is owed."""
