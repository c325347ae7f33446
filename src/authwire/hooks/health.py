"""How each stored hook has been doing over the last day."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from authwire.db.database import Database, Row
from authwire.db.plans import by_index
from authwire.hooks.models import HookHealth
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger
from authwire.operation import Operation

_DEGRADED_SHARE = 0.01  # lower than an endpoint's, since no retry makes up for a hook's failure

# This joins the last day's counts to `authwire.hooks h`, and needs the parameter `now`. The day starts on a whole hour.
JOIN = """
    LATERAL (
        SELECT coalesce(sum(calls), 0)::bigint AS calls, coalesce(sum(failures), 0)::bigint AS failures,
               max(called_at) AS last_called_at, max(failed_at) AS last_failed_at,
               (array_agg(last_error ORDER BY failed_at DESC) FILTER (WHERE failed_at IS NOT NULL))[1] AS last_error
        FROM authwire.hook_counts c
        WHERE c.hook_id = h.id AND c.start >= date_bin('1 hour', %(now)s - interval '24 hours', 'epoch')) AS last_day
"""

_ADD = """
    INSERT INTO authwire.hook_counts AS c
    SELECT %(tenant)s, hook_id, date_bin('1 hour', %(now)s, 'epoch'), pg_backend_pid(), is_new::integer,
           (error IS NOT NULL)::integer, %(now)s, CASE WHEN error IS NOT NULL THEN %(now)s END, error
    FROM unnest(%(hooks)s::uuid[], %(errors)s::text[], %(new)s::boolean[]) AS made (hook_id, error, is_new)
    ON CONFLICT (hook_id, start, writer) DO UPDATE
    SET calls = c.calls + excluded.calls, failures = c.failures + excluded.failures, called_at = excluded.called_at,
        failed_at = coalesce(excluded.failed_at, c.failed_at), last_error = coalesce(excluded.last_error, c.last_error)
"""


@dataclass(frozen=True)
class Call:
    hook_id: str
    error: str | None = None  # a failure's `summary`
    is_new: bool = True  # false if the call was counted already, and has since turned out to be a failure


def record(op: Operation, calls: list[Call]) -> None:
    """Count these calls. If that fails, the request still goes on.

    Each connection writes rows of its own, so no request waits for another's count.
    """
    if not calls:
        return
    try:
        op.db.run(
            _ADD,
            now=op.runtime.clock.now(),
            hooks=[call.hook_id for call in calls],
            errors=[call.error for call in calls],
            new=[call.is_new for call in calls],
        )
    except Exception as error:
        logger.warning("hook-health-not-recorded", tenantId=op.tenant.id, error=describe(error))


def of(row: Row) -> HookHealth:
    if not row["last_called_at"]:
        state = "idle"
    elif row["last_failed_at"] == row["last_called_at"]:
        state = "failing"
    else:
        state = "degraded" if row["failures"] >= _DEGRADED_SHARE * row["calls"] else "healthy"
    return HookHealth.model_validate({**row, "state": state})


def delete_old(db: Database, started: datetime, limit: int) -> int:
    with by_index(db):
        return db.run(
            """
            DELETE FROM authwire.hook_counts WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM authwire.hook_counts WHERE start < %(cutoff)s
                ORDER BY start LIMIT %(limit)s FOR UPDATE SKIP LOCKED))
            """,
            cutoff=started - timedelta(hours=25),
            limit=limit,
        )
