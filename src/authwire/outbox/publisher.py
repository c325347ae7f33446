"""Gets committed events onto the topic."""

import math
from collections.abc import Sequence
from datetime import timedelta

from authwire.db.database import Database
from authwire.events.model import Event
from authwire.infra.telemetry import logger
from authwire.outbox import topic
from authwire.outbox.store import EVENT_COLUMNS
from authwire.runtime import Runtime

LEASE = timedelta(seconds=30)  # how long a publisher has an event to itself
# What a request publishes before it answers. The rest is left to the relay.
REQUEST_EVENTS = 200
REQUEST_SECONDS = 1.0
_REJECTED_WAIT_SECONDS = 3600

# Here "unpublished" is `published_at IS NULL`. A test of `publish_status` would let the planner look for a few ids by
# reading the index of all unpublished events, which it may believe to be empty.
# The second of slack allows for the database's clock being ahead of this one.
_CLAIM = f"""
    UPDATE authwire.outbound_events e SET publish_status = 'pending', publish_after = %(until)s
    WHERE e.id = ANY (ARRAY(
        SELECT id FROM authwire.outbound_events WHERE id = ANY (%(ids)s::uuid[]) AND published_at IS NULL
          AND (publish_status = 'failed' OR publish_after <= greatest(%(now)s, now()) + interval '1 second')
        FOR NO KEY UPDATE SKIP LOCKED))
    RETURNING {EVENT_COLUMNS}
"""


def publish_ids(runtime: Runtime, db: Database, event_ids: Sequence[str]) -> topic.Result:
    """Publish those of these events that are unpublished, and that nobody else is publishing."""
    now = runtime.clock.now()
    rows = db.all(_CLAIM, ids=list(event_ids), now=now, until=now + LEASE)
    return publish(runtime, db, [Event(**row) for row in rows])


def publish_briefly(runtime: Runtime, events: Sequence[Event]) -> None:
    """Publish claimed events for as long as a request can wait, and give up the claim on the others."""
    if untried := publish(runtime, runtime.db, events, seconds=REQUEST_SECONDS).untried:
        runtime.db.run(
            "UPDATE authwire.outbound_events SET publish_after = %(now)s"
            " WHERE id = ANY (%(ids)s::uuid[]) AND published_at IS NULL",
            ids=untried,
            now=runtime.clock.now(),
        )


def publish(
    runtime: Runtime,
    db: Database,
    events: Sequence[Event],
    *,
    calls_at_once: int = 1,
    logs_failures: bool = True,
    seconds: float = math.inf,
) -> topic.Result:
    """Publish claimed events and record how each fared. What fails is left for the relay.

    A caller that keeps trying through an outage turns `logs_failures` off. A rejected event is logged either way.
    """
    in_order = sorted(events, key=lambda each: each.seq)
    result = topic.send(runtime.aws, runtime.settings.topic_arn, in_order, calls_at_once=calls_at_once, seconds=seconds)
    errors = result.failed | result.rejected
    for event_id, error in (errors if logs_failures else result.rejected).items():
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
            WHERE e.id = ANY (%(ids)s::uuid[]) AND e.id = o.id AND e.published_at IS NULL
            """,
            now=now,
            ids=ids,
            errors=[errors.get(each) for each in ids],
            retries=[later if each in result.rejected else now for each in ids],
        )
    return result
