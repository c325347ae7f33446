"""A relay that trusts the topic: it never looks for published events that no worker has seen."""

from authwire.handlers.relay import handler
from authwire.outbox import backlog

__all__ = ["handler"]

backlog.Backlog.queue_next = lambda self, limit: 0
