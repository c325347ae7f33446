"""The relay's part in an outage: it keeps the timers, and applies the results that workers left for it.

The rules are in outages.sql.
"""

from datetime import datetime, timedelta

from psycopg.errors import LockNotAvailable

from authwire import jobs
from authwire.endpoints import cancellation
from authwire.history import healing
from authwire.infra import routines
from authwire.infra.database import Row
from authwire.infra.plans import by_index
from authwire.infra.telemetry import logger
from authwire.operation import Commit
from authwire.runtime import Runtime

_DOWN_SECONDS = 5 * 60
_PROBE_SECONDS = 15 * 60
_PROBING_SECONDS = 3 * 86400
_LATE_RESULTS = timedelta(minutes=5)  # how long a result may take to come. Like a lease, it ignores the clock's speed

_DISABLE_CUTOFF = "%(now)s - (t.settings ->> 'auto_disable_hours')::float8 * %(hour)s"
_NEXT_PROBE = "coalesce(h.probe_at, h.down_at + %(probe_wait)s)"
_IS_PROBE_DUE = f"""(
    w.is_active AND w.auto_recover AND h.down_at IS NOT NULL AND {_NEXT_PROBE} <= %(now)s
    AND coalesce(h.counted_since > %(probing_cutoff)s, true))"""
_IS_OVER = "(h.failing_since IS NULL AND NOT h.is_gone AND greatest(h.failed_at, h.succeeded_at) < %(forget_cutoff)s)"

_DUE = f"""
    SELECT due.id, w.tenant_id, {_DISABLE_CUTOFF} AS disable_cutoff FROM (
        SELECT endpoint_id AS id FROM authwire.health_notes
        UNION
        SELECT h.endpoint_id FROM authwire.endpoint_health h
        LEFT JOIN authwire.endpoints w ON w.id = h.endpoint_id AND w.deleted_at IS NULL
        LEFT JOIN authwire.tenants t ON t.id = w.tenant_id
        WHERE w.id IS NULL OR w.paused_at IS DISTINCT FROM h.pause_seen OR h.is_gone OR h.needs_cancelling
           OR (h.counted_since <= %(down_cutoff)s AND (h.down_at IS NULL OR (h.is_reportable AND NOT h.is_announced)))
           OR (h.counted_since <= {_DISABLE_CUTOFF} AND h.is_reportable)
           OR {_IS_PROBE_DUE} OR {_IS_OVER}
    ) AS due LEFT JOIN authwire.endpoints w ON w.id = due.id LEFT JOIN authwire.tenants t ON t.id = w.tenant_id
    WHERE %(after)s::uuid IS NULL OR due.id > %(after)s ORDER BY due.id LIMIT %(limit)s
"""


class Reviews:
    """One relay pass over the endpoints whose health needs attention. Each has a transaction of its own."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._after: str | None = None
        self._error: Exception | None = None

    def review_next(self, limit: int) -> int:
        """One endpoint's failure is raised only when the others are finished."""
        due = self._runtime.db.all(_DUE, **self._times(self._runtime.clock.now()), after=self._after, limit=limit)
        for endpoint in due:
            self._after = endpoint["id"]
            try:
                self._review(endpoint)
            except LockNotAvailable:
                pass  # the next pass tries again
            except Exception as error:
                logger.exception("health-review-failed", tenant_id=endpoint["tenant_id"], webhook_id=endpoint["id"])
                self._error = error
        if self._error and len(due) < limit:
            raise self._error
        return len(due)

    def _times(self, now: datetime) -> Row:
        scaled = self._runtime.clock.scaled
        return {
            "now": now,
            "hour": scaled(3600),
            "probe_wait": scaled(_PROBE_SECONDS),
            "down_cutoff": now - scaled(_DOWN_SECONDS),
            "probing_cutoff": now - scaled(_PROBING_SECONDS),
            "forget_cutoff": now - _LATE_RESULTS,
        }

    def _review(self, endpoint: Row) -> None:
        db = self._runtime.db
        tx = Commit(db, endpoint["tenant_id"], self._runtime.clock.now())
        params = self._times(tx.now) | endpoint
        review = f"{routines.name('review_health')}(%(id)s, %(now)s, %(down_cutoff)s, %(disable_cutoff)s)"
        with by_index(db):
            db.execute("SET LOCAL lock_timeout = '250ms'")  # so that in a deadlock, this gives way and not a worker
            if db.one(f"SELECT 1 WHERE {review}", **params):
                self._follow_up(tx, params)
        jobs.run_afterwards(tx)

    def _follow_up(self, tx: Commit, params: Row) -> None:
        db = self._runtime.db
        health = db.one(
            f"""
            SELECT h.needs_cancelling, h.failing_since, h.cancelled::text, {_IS_OVER} AS is_over,
                   {_IS_PROBE_DUE} AND NOT EXISTS (
                       SELECT FROM authwire.deliveries d WHERE d.id = h.probe_id AND d.due_at IS NOT NULL
                   ) AS needs_probe
            FROM authwire.endpoint_health h JOIN authwire.endpoints w ON w.id = h.endpoint_id WHERE w.id = %(id)s
            """,
            **params,
        )
        if not health:
            return
        if health["needs_cancelling"]:
            self._cancel(tx, params["id"])
        elif health["is_over"]:
            db.run("DELETE FROM authwire.endpoint_health WHERE endpoint_id = %(id)s", **params)
        if health["needs_probe"]:
            db.run(
                f"""
                UPDATE authwire.endpoint_health h SET probe_id = %(probe_id)s, probe_at = %(probe_wait)s + CASE
                    WHEN {_NEXT_PROBE} > %(now)s - %(probe_wait)s / 5 THEN {_NEXT_PROBE} ELSE %(now)s END
                WHERE endpoint_id = %(id)s
                """,  # a pass that is a little late does not shift the probes that follow
                **params,
                probe_id=healing.probe(self._runtime, tx, params["id"], health["failing_since"], health["cancelled"]),
            )

    def _cancel(self, tx: Commit, endpoint_id: str) -> None:
        """Finish a disabling, unless the endpoint is on again. Workers have sent it nothing meanwhile."""
        endpoint = tx.one(
            "SELECT paused_at FROM authwire.endpoints WHERE tenant_id = %(tenant)s AND id = %(id)s"
            " AND disabled_reason IS NOT NULL AND NOT is_active FOR UPDATE",
            id=endpoint_id,
        )
        if endpoint:
            cancellation.start(self._runtime, tx, endpoint_id)
        # `cancelled` is extended to cover the deliveries that workers were creating as the endpoint was turned off.
        self._runtime.db.run(
            """
            UPDATE authwire.endpoint_health h SET needs_cancelling = false, cancelled = cancelled || ARRAY(
                SELECT tstzrange(%(disabled_at)s, w.paused_at, '(]') FROM authwire.endpoints w
                WHERE w.id = h.endpoint_id AND w.paused_at > %(disabled_at)s)
            WHERE endpoint_id = %(id)s
            """,
            id=endpoint_id,
            disabled_at=endpoint["paused_at"] if endpoint else None,
        )
