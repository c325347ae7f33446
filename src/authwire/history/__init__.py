"""What operators ask afterwards: the feed, deliveries, dead letters, replay and retention."""
