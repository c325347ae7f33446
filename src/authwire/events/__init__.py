"""The event model, the catalog of event types and the hook triggers."""
