"""Removes what has run out. Above all, that is finished events past their retention, with deliveries and attempts.

Three sweeps go through the events in order of age, and each stores its place, so no pass reads all that must stay:

- `finished` looks at an event once, when it passes the ordinary retention;
- `failed` looks at it once more, when it passes the retention for failures;
- `kept` goes round all that they left, a little in each pass, for events that have finished since.
"""

from collections import deque
from dataclasses import dataclass
from datetime import datetime, timedelta

from authwire.db.plans import by_index
from authwire.runtime import Runtime

_SLICE = 1000
_RECHECKED_PER_PASS = 1000  # events that turn out to be removable don't count
_KEPT_PER_STEP = 100_000  # after seeing this many that must stay, a step leaves the rest to the next pass

_REMOVABLE = """
    e.publish_status = 'published'
    AND NOT EXISTS (SELECT FROM authwire.unrouted_events u WHERE u.event_id = e.id OFFSET 0)
    AND NOT EXISTS (
        SELECT FROM authwire.deliveries d WHERE d.event_id = e.id AND (
            d.status IN ('pending', 'retrying') OR (d.status <> 'succeeded' AND e.occurred_at >= %(failed_cutoff)s))
        OFFSET 0)
"""

# Locks the removable events of the sweep's next slice, and moves the sweep past it.
# There is no row if another pass is in the middle of this sweep.
_ADVANCE = f"""
    WITH sweep AS MATERIALIZED (
        SELECT greatest(occurred_at, %(since)s) AS occurred_at,
               CASE WHEN occurred_at < %(since)s THEN 0 ELSE seq END AS seq
        FROM authwire.retention_sweeps WHERE name = %(name)s FOR UPDATE SKIP LOCKED
    ), slice AS MATERIALIZED (
        SELECT following.* FROM sweep, LATERAL (
            SELECT e.id, e.occurred_at, e.seq, {_REMOVABLE} AS is_removable FROM authwire.outbound_events e
            WHERE (e.occurred_at, e.seq) > (sweep.occurred_at, sweep.seq) AND e.occurred_at < %(until)s
            ORDER BY e.occurred_at, e.seq LIMIT %(slice)s) AS following
    ), moved AS (
        UPDATE authwire.retention_sweeps s
        SET occurred_at = coalesce(last.occurred_at, %(rest_at)s, '-infinity'), seq = coalesce(last.seq, 0)
        FROM sweep LEFT JOIN (
            SELECT occurred_at, seq FROM slice ORDER BY occurred_at, seq OFFSET %(slice)s - 1) AS last ON true
        WHERE s.name = %(name)s
    )
    SELECT (SELECT count(*) FROM slice) AS seen, ARRAY(
        SELECT id FROM authwire.outbound_events WHERE id = ANY (ARRAY(SELECT id FROM slice WHERE is_removable))
        FOR UPDATE SKIP LOCKED)::text AS ids
    FROM sweep
"""


@dataclass
class _Sweep:
    name: str
    until: datetime
    since: datetime | None = None
    goes_round: bool = False
    kept: int = 0


class OldEvents:
    """One pass, in which the sweeps take turns."""

    def __init__(self, runtime: Runtime, started: datetime) -> None:
        self._db = runtime.db
        cutoff = started - timedelta(days=runtime.settings.retention_days)
        self._failed_cutoff = min(cutoff, started - timedelta(days=runtime.settings.failed_retention_days))
        self._sweeps = deque(
            [
                _Sweep("finished", since=self._failed_cutoff, until=cutoff),
                _Sweep("failed", until=self._failed_cutoff),
                _Sweep("kept", until=cutoff, goes_round=True),
            ]
        )

    def delete_next(self, limit: int) -> int:
        all_removed = all_kept = 0
        while self._sweeps and all_removed < limit and all_kept < _KEPT_PER_STEP:
            sweep = self._sweeps.popleft()
            seen, removed = self._advance(sweep)
            sweep.kept += seen - removed
            all_kept += seen - removed
            all_removed += removed
            if seen == _SLICE and not (sweep.goes_round and sweep.kept >= _RECHECKED_PER_PASS):
                self._sweeps.append(sweep)
        return all_removed

    def _advance(self, sweep: _Sweep) -> tuple[int, int]:
        """Take the sweep through one slice. Returns how many events it saw, and how many of them it removed."""
        with by_index(self._db):
            row = self._db.one(
                _ADVANCE,
                name=sweep.name,
                since=sweep.since,
                until=sweep.until,
                # A sweep that reaches its end stores its cutoff as its place. If the retention has been made longer,
                # that moves it back.
                rest_at=None if sweep.goes_round else sweep.until,
                slice=_SLICE,
                failed_cutoff=self._failed_cutoff,
            )
            if not row:
                return 0, 0
            # Asked again now that they are locked: a replay may have committed while they were being chosen.
            removed = self._db.run(
                f"DELETE FROM authwire.outbound_events e WHERE e.id = ANY (%(ids)s::uuid[]) AND {_REMOVABLE}",
                ids=row["ids"],
                failed_cutoff=self._failed_cutoff,
            )
        return row["seen"], removed


def delete_unused_endpoints(runtime: Runtime, started: datetime, limit: int) -> int:
    with by_index(runtime.db):
        return runtime.db.run(
            """
            DELETE FROM authwire.endpoints WHERE id = ANY (ARRAY(
                SELECT id FROM authwire.endpoints w WHERE deleted_at < %(cutoff)s
                  AND NOT EXISTS (SELECT FROM authwire.deliveries d WHERE d.target_id = w.id OFFSET 0)
                ORDER BY deleted_at LIMIT %(limit)s FOR UPDATE SKIP LOCKED))
            """,
            cutoff=started - timedelta(days=runtime.settings.retention_days),
            limit=limit,
        )


def delete_expired(runtime: Runtime, now: datetime, limit: int) -> int:
    """Remove sign-in state, mailed tokens, invitations and portal links that have run out."""
    # An invitation stays listed for a while, so that an admin can see what became of it.
    listed_until = now - timedelta(days=runtime.settings.retention_days)
    tables = ("continuations", "mailed_tokens", "sign_in_failures", "password_guesses", "known_sources", "portal_links")
    cutoffs = {**dict.fromkeys(tables, now), "invitations": listed_until}
    return sum(
        runtime.db.run(
            f"""
            DELETE FROM authwire.{table} WHERE ctid = ANY (ARRAY(
                SELECT ctid FROM authwire.{table} WHERE expires_at < %(cutoff)s
                ORDER BY expires_at LIMIT %(limit)s FOR UPDATE SKIP LOCKED))
            """,
            cutoff=cutoff,
            limit=limit,
        )
        for table, cutoff in cutoffs.items()
    )
