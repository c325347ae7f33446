"""Gets committed events onto the topic."""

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
