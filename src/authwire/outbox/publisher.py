"""Gets committed events onto the topic, and onto the queue when the topic did not bring them there."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from authwire.events.model import Event
from authwire.infra.database import Database
from authwire.infra.telemetry import logger
from authwire.outbox import topic
from authwire.outbox.store import EVENT_COLUMNS
from authwire.runtime import Runtime

LEASE = timedelta(seconds=30)  # how long a publisher has an event to itself
_REJECTED_WAIT_SECONDS = 3600
_UNSEEN_GRACE_SECONDS = 60

_CLAIM = f"""
    UPDATE authwire.outbound_events e SET publish_status = 'pending', publish_after = %(until)s
    WHERE e.id = ANY (ARRAY(
        SELECT id FROM authwire.outbound_events WHERE publish_status <> 'published' AND {{which}}
        ORDER BY publish_after LIMIT %(limit)s FOR NO KEY UPDATE SKIP LOCKED))
    RETURNING {EVENT_COLUMNS}
"""


def claim_due(db: Database, *, due_by: datetime, now: datetime, limit: int) -> list[Event]:
    sql = _CLAIM.format(which="publish_after <= %(due_by)s")
    return [Event(**row) for row in db.all(sql, due_by=due_by, until=now + LEASE, limit=limit)]


def publish_ids(runtime: Runtime, db: Database, event_ids: Sequence[str]) -> topic.Result:
    """Publish those of these events that are unpublished, and that nobody else is publishing."""
    now = runtime.clock.now()
    sql = _CLAIM.format(
        which="id = ANY (%(ids)s::uuid[])"
        # The second of slack allows for the database's clock being ahead of this one.
        " AND (publish_status = 'failed' OR publish_after <= greatest(%(now)s, now()) + interval '1 second')"
    )
    rows = db.all(sql, ids=list(event_ids), now=now, until=now + LEASE, limit=len(event_ids))
    return publish(runtime, db, [Event(**row) for row in rows])


def publish(runtime: Runtime, db: Database, events: Sequence[Event]) -> topic.Result:
    """Publish claimed events and record how each fared. What fails is left for the relay."""
    result = topic.send(runtime.aws, runtime.settings.topic_arn, sorted(events, key=lambda each: each.seq))
    errors = result.failed | result.rejected
    for event_id, error in errors.items():
        logger.warning("publish-failed", eventId=event_id, error=error)
    now = runtime.clock.now()
    later = now + runtime.clock.scaled(_REJECTED_WAIT_SECONDS)
    ids = [*result.published, *errors]
    if ids:
        db.run(
            """
            UPDATE authwire.outbound_events e
            SET publish_status = CASE WHEN o.error IS NULL THEN 'published' ELSE 'failed' END,
                published_at = CASE WHEN o.error IS NULL THEN %(now)s END,
                publish_error = o.error, publish_after = o.retry_at
            FROM unnest(%(ids)s::uuid[], %(errors)s::text[], %(retries)s::timestamptz[]) AS o (id, error, retry_at)
            WHERE e.id = o.id AND e.publish_status <> 'published'
            """,
            now=now,
            ids=ids,
            errors=[errors.get(each) for each in ids],
            retries=[later if each in result.rejected else now for each in ids],
        )
    return result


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
