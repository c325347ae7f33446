"""What happens to events after they are recorded: lists, search, statistics, replay, healing and retention."""
