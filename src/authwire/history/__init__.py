"""What happens to events after they are recorded: lists, search, statistics, replay, outages and retention."""
