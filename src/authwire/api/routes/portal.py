"""Links to the portal."""
