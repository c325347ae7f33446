"""Sending again: replays, recoveries, and healing after an outage."""
