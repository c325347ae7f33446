"""The table of events: writing to it and publishing from it, and the types of event that it may hold."""
