"""A relay that trusts the topic: it never looks for published events that no worker has seen."""

from authwire.handlers.relay import handler
from authwire.outbox import publisher

__all__ = ["handler"]

publisher.queue_unseen = lambda runtime, *, started, limit: 0
