"""Holding an endpoint: the record by which held time is taken out of a retry window, and what a release sets off."""

from datetime import datetime, timedelta

from psycopg.types.multirange import TimestamptzMultirange
from psycopg.types.range import Range

from authwire.db.database import Scope
from authwire.runtime import Runtime

KEPT_FOR = timedelta(days=7)  # of time not held, which is more than any retry window
MAX_SPANS = 100
NEVER = TimestamptzMultirange()
_QUEUED_AT_ONCE = 10  # a worker that is awake finds the rest in Postgres


def begun(holds: TimestamptzMultirange, now: datetime) -> TimestamptzMultirange:
    """Adds an open-ended span, and drops those that no retry window can reach any more."""
    kept: list[Range[datetime]] = [Range(now, None)]  # newest first
    not_held, since = timedelta(), now
    for span in reversed(holds):
        if not (span.lower and span.upper) or span.upper > since:  # left by a clock that was ahead
            continue
        not_held += since - span.upper
        since = span.lower
        if not_held > KEPT_FOR:
            break
        # Beyond the limit, the oldest are joined. That can only give a delivery more time.
        kept.append(span if len(kept) < MAX_SPANS else Range(span.lower, kept.pop().upper))
    return TimestamptzMultirange(reversed(kept))


def ended(holds: TimestamptzMultirange, now: datetime) -> TimestamptzMultirange:
    """Closes the open-ended span."""
    return TimestamptzMultirange(
        Range(span.lower, span.upper or now) for span in holds if span.lower and span.lower < now
    )


def wake_worker(runtime: Runtime, db: Scope, endpoint_id: str) -> None:
    """Call it once a release has committed. Held deliveries keep no message, so they would wait for the relay."""
    due = db.all(
        """
        SELECT event_id, tenant_id FROM (
            SELECT event_id, tenant_id FROM authwire.deliveries
            WHERE target_id = %(id)s AND due_at IS NOT NULL AND greatest(due_at, lease_until) <= %(now)s
            ORDER BY greatest(due_at, lease_until) LIMIT %(limit)s) AS front
        WHERE tenant_id = %(tenant)s
        """,
        id=endpoint_id,
        now=runtime.clock.now(),
        limit=_QUEUED_AT_ONCE,
    )
    runtime.queue.send({row["event_id"]: row["tenant_id"] for row in due})
