"""Reading what has happened: lists of events and deliveries, search, and the feed."""
