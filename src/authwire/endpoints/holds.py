"""The record of when an endpoint was held, by which held time is taken out of a delivery's retry window."""

from datetime import datetime, timedelta

from psycopg.types.multirange import TimestamptzMultirange
from psycopg.types.range import Range

KEPT_FOR = timedelta(days=7)  # of time not held, which is more than any retry window
MAX_SPANS = 100
NEVER = TimestamptzMultirange()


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
