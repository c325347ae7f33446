"""What is waiting or has failed for good, as of now. Each count stops at a limit, so that it stays cheap."""

from dataclasses import dataclass
from datetime import datetime

from pydantic import Field

from authwire.db.database import Row, Scope
from authwire.db.plans import by_index
from authwire.operation import Operation
from authwire.values.models import Timestamp, View

MOST_COUNTED = 1000

# The targets that have an unfinished delivery, found by stepping through the index. Not all of them are endpoints.
_BUSY_TARGETS = """
    WITH RECURSIVE busy AS (
        (SELECT target_id, tenant_id FROM authwire.deliveries WHERE due_at IS NOT NULL ORDER BY target_id LIMIT 1)
        UNION ALL
        SELECT following.* FROM busy, LATERAL (
            SELECT d.target_id, d.tenant_id FROM authwire.deliveries d
            WHERE d.due_at IS NOT NULL AND d.target_id > busy.target_id ORDER BY d.target_id LIMIT 1) AS following
    )
    SELECT target_id FROM busy WHERE tenant_id = %(tenant)s
"""

_GIVEN_TARGETS = "SELECT unnest(%(targets)s::uuid[]) AS target_id"

# A line here is one target's deliveries in one status. The first of each is read separately, so that the oldest time is
# right even if the count reaches its limit before that line. A wait counts from the end of the endpoint's last hold.
_WAITING = """
    WITH lines AS MATERIALIZED (
        SELECT t.target_id, status, upper(w.holds) AS released_at
        FROM ({targets}) AS t LEFT JOIN authwire.endpoints w ON w.id = t.target_id,
             unnest(ARRAY['pending', 'retrying']) AS status
        WHERE coalesce(w.is_held, false) = %(is_held)s
    )
    SELECT count(*), least(min(since), (SELECT min(since) FROM lines, LATERAL ({line} LIMIT 1) AS head)) AS since
    FROM (SELECT since FROM lines, LATERAL ({line} LIMIT %(most)s) AS line LIMIT %(most)s) AS counted
"""
_LINE = """
    SELECT greatest(d.created_at, d.restarted_at, lines.released_at) AS since FROM authwire.deliveries d
    WHERE d.tenant_id = %(tenant)s AND d.target_id = lines.target_id AND d.status = lines.status
      AND d.status <> 'succeeded' ORDER BY d.seq
"""

_HELD_ENDPOINTS = """
    SELECT id AS target_id FROM authwire.endpoints
    WHERE tenant_id = %(tenant)s AND deleted_at IS NULL AND is_active AND is_held
      AND (%(targets)s::uuid[] IS NULL OR id = ANY (%(targets)s::uuid[]))
"""

_UNROUTED = """
    WITH unrouted AS NOT MATERIALIZED (
        SELECT event_id FROM authwire.unrouted_events WHERE tenant_id = %(tenant)s ORDER BY event_seq
    )
    SELECT (SELECT count(*) FROM (SELECT FROM unrouted LIMIT %(most)s) AS counted),
           (SELECT occurred_at FROM authwire.outbound_events
            WHERE id = (SELECT event_id FROM unrouted LIMIT 1)) AS since
"""

_DEAD = """
    SELECT count(*) FROM (
        SELECT FROM authwire.deliveries WHERE tenant_id = %(tenant)s AND status = 'failed'
        ORDER BY failed_at LIMIT %(most)s) AS counted
"""
_DEAD_AT_TARGETS = f"""
    SELECT count(*) FROM (
        SELECT FROM ({_GIVEN_TARGETS}) AS t, LATERAL (
            SELECT FROM authwire.deliveries d
            WHERE d.tenant_id = %(tenant)s AND d.target_id = t.target_id AND d.status = 'failed'
            ORDER BY d.seq LIMIT %(most)s) AS dead
        LIMIT %(most)s) AS counted
"""

# An event that fails to publish moves to the end of this order. So this may miss the oldest, but only by the time that
# it takes to try them all once.
_UNPUBLISHED = """
    SELECT min(occurred_at) FROM (
        SELECT occurred_at FROM authwire.outbound_events WHERE tenant_id = %(tenant)s AND publish_status <> 'published'
        ORDER BY publish_after LIMIT 100) AS front
"""


class Backlog(View):
    """What is waiting to be sent now, apart from what is held."""

    count: int = Field(description="The unfinished deliveries, and the events that no worker has seen.")
    is_capped: bool = Field(description="Whether there are more than `count`.")
    oldest_at: Timestamp | None = Field(description="Since when the oldest has waited.")
    age_seconds: int | None = Field(description="How long the oldest has waited.")


class Held(View):
    """What is waiting for endpoints to be released. It is no fault."""

    endpoints: int = Field(description="How many active endpoints are held.")
    count: int = Field(description="How many deliveries wait for them.")
    is_capped: bool = Field(description="Whether there are more than `count`.")


@dataclass(frozen=True)
class Outstanding:
    backlog: Backlog
    held: Held
    dead_letters: int
    dead_letters_capped: bool
    unpublished_since: datetime | None


def read(op: Operation, endpoint_ids: list[str] | None, now: datetime) -> Outstanding:
    """Events that no worker has seen belong to no endpoint yet, so they count only for the whole tenant."""
    db, params = op.db, {"targets": endpoint_ids, "most": MOST_COUNTED + 1, "is_held": False}
    with by_index(op.runtime.db):
        if endpoint_ids is not None:
            waiting = db.all(_WAITING.format(targets=_GIVEN_TARGETS, line=_LINE), **params)
            dead, unpublished_since = db.value(_DEAD_AT_TARGETS, **params), None
        else:
            waiting = db.all(_WAITING.format(targets=_BUSY_TARGETS, line=_LINE), **params) + db.all(_UNROUTED, **params)
            dead = db.value(_DEAD, **params)
            unpublished_since = db.value(_UNPUBLISHED)
        held = _held(db, params)
    count = sum(row["count"] for row in waiting)
    oldest = min((row["since"] for row in waiting if row["since"]), default=None)
    backlog = Backlog(
        count=min(count, MOST_COUNTED),
        is_capped=count > MOST_COUNTED,
        oldest_at=oldest,
        age_seconds=max(int((now - oldest).total_seconds()), 0) if oldest else None,
    )
    return Outstanding(backlog, held, min(dead, MOST_COUNTED), dead > MOST_COUNTED, unpublished_since)


def _held(db: Scope, params: Row) -> Held:
    endpoints = db.value(f"SELECT count(*) FROM ({_HELD_ENDPOINTS}) AS held", **params)
    waiting = _WAITING.format(targets=_HELD_ENDPOINTS, line=_LINE)
    count = db.all(waiting, **params | {"is_held": True})[0]["count"] if endpoints else 0
    return Held(endpoints=endpoints, count=min(count, MOST_COUNTED), is_capped=count > MOST_COUNTED)
