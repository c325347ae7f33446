"""The events table: writing to it, publishing from it, and reading it as a feed."""
