"""The relay's work on the outbox: events that are unpublished, or that the topic never brought to a worker."""

from datetime import datetime

from authwire.infra.database import Database
from authwire.outbox import publisher
from authwire.runtime import Runtime

_UNSEEN_GRACE_SECONDS = 60


class Backlog:
    """One relay pass."""

    def __init__(self, runtime: Runtime, started: datetime) -> None:
        self._runtime = runtime
        self._started = started

    def publish_next(self, limit: int) -> int:
        runtime = self._runtime
        events = publisher.claim_due(runtime.db, due_by=self._started, now=runtime.clock.now(), limit=limit)
        result = publisher.publish(runtime, runtime.db, events)
        if result.is_down or (result.failed and not result.published):
            raise ConnectionError(f"SNS is not taking events: {next(iter(result.failed.values()))}")
        return len(events)

    def queue_next(self, limit: int) -> int:
        return queue_unseen(self._runtime, started=self._started, limit=limit)


def queue_unseen(runtime: Runtime, *, started: datetime, limit: int) -> int:
    """Queue events that no worker has seen, though they were published a while ago or can't be.

    This goes straight to the queue, so the topic's other subscribers get no repeat, and webhooks flow
    while SNS is down.
    """
    rows = runtime.db.all(
        """
        UPDATE authwire.unrouted_events SET queued_at = %(now)s WHERE event_id = ANY (ARRAY(
            SELECT u.event_id FROM authwire.unrouted_events u JOIN authwire.outbound_events e ON e.id = u.event_id
            WHERE u.queued_at < %(overdue)s
              AND (e.publish_status = 'failed' OR coalesce(e.published_at, e.publish_after) < %(overdue)s)
            ORDER BY u.queued_at LIMIT %(limit)s FOR UPDATE OF u SKIP LOCKED))
        RETURNING event_id, tenant_id
        """,
        now=runtime.clock.now(),
        overdue=started - runtime.clock.grace(_UNSEEN_GRACE_SECONDS),
        limit=limit,
    )
    tenants = {row["event_id"]: row["tenant_id"] for row in rows}
    if unsent := tenants.keys() - runtime.queue.send(tenants):
        runtime.db.run(
            "UPDATE authwire.unrouted_events SET queued_at = '-infinity' WHERE event_id = ANY (%(ids)s::uuid[])",
            ids=list(unsent),
        )
        raise ConnectionError(f"SQS did not take {len(unsent)} messages")
    return len(rows)


def oldest_unpublished(db: Database) -> datetime | None:
    (row,) = db.all(
        # The fence keeps the planner from walking every published event in order of age.
        "SELECT min(occurred_at) AS at FROM (SELECT occurred_at FROM authwire.outbound_events"
        " WHERE publish_status <> 'published' OFFSET 0) AS unpublished"
    )
    oldest: datetime | None = row["at"]
    return oldest
