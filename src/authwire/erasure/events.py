"""Erasing events, each as soon as it has finished. Until then it waits in `events_to_erase`."""

from collections.abc import Sequence
from datetime import datetime
from itertools import groupby

from authwire import jobs
from authwire.db.database import EVERYTHING
from authwire.db.plans import by_index
from authwire.erasure import answers
from authwire.operation import Commit
from authwire.outbox import idempotency
from authwire.runtime import Runtime
from authwire.search.erased import IS_FINISHED

_ROWS_PER_EVENT = 10  # how many deliveries and attempts a slice allows for, on average
_QUOTES_FOLLOWED = 2  # the events, and then the health events that quote them, which nothing quotes in turn

# A subquery, so that the planner can't prefer an index on the tenant to the ids.
_CHOSEN = f"e.id = ANY (%(ids)s::uuid[]) AND (SELECT e.tenant_id = %(tenant)s AND {IS_FINISHED})"

# Whoever starts a delivery holds its event FOR KEY SHARE, which only this strength of lock excludes.
_LOCK = f"""
    WITH finished AS MATERIALIZED (
        SELECT e.id, (
            SELECT coalesce(sum(1 + d.attempt_count), 0) FROM authwire.deliveries d WHERE d.event_id = e.id) AS rows
        FROM authwire.outbound_events e WHERE {_CHOSEN}
    ), measured AS (
        SELECT id, sum(rows) OVER (ROWS UNBOUNDED PRECEDING) - rows AS rows_before FROM finished
    )
    SELECT id FROM authwire.outbound_events WHERE id = ANY (ARRAY(SELECT id FROM measured WHERE rows_before < %(rows)s))
    FOR UPDATE SKIP LOCKED
"""

# The new context tells formats that the event is erased. A snapshot is emptied and not removed, because having one is
# what shows that the directory wrote the event.
_ERASE = f"""
    UPDATE authwire.outbound_events e
    SET data = '{{}}', snapshot = CASE WHEN e.snapshot IS NOT NULL THEN '{{}}'::json END, context = '{{"erased":true}}',
        publish_error = NULL, erased_at = coalesce(e.erased_at, %(now)s)
    WHERE {_CHOSEN} RETURNING e.id
"""


def erase(tx: Commit, event_ids: Sequence[str]) -> None:
    """Erase these events and the health events that quote their failures, or leave that to the relay."""
    for _ in range(_QUOTES_FOLLOWED):
        if not event_ids:
            return
        erased = _erase_finished(tx, event_ids)
        _leave_to_relay(tx, list(set(event_ids) - set(erased)))
        event_ids = answers.erase(tx, erased) if erased else []
    _leave_to_relay(tx, event_ids)


def _erase_finished(tx: Commit, event_ids: Sequence[str]) -> list[str]:
    locked = tx.all(_LOCK, ids=list(event_ids), rows=jobs.SLICE * _ROWS_PER_EVENT)
    # Asked again now that they are locked: a replay may have committed while they were being chosen.
    erased = [row["id"] for row in tx.all(_ERASE, ids=[row["id"] for row in locked], now=tx.now)]
    idempotency.erase(tx, erased)
    tx.run(
        "DELETE FROM authwire.events_to_erase WHERE event_id = ANY (%(ids)s::uuid[]) AND tenant_id = %(tenant)s",
        ids=erased,
    )
    return erased


def _leave_to_relay(tx: Commit, event_ids: Sequence[str]) -> None:
    if event_ids:
        tx.run(
            "INSERT INTO authwire.events_to_erase (event_id, tenant_id)"
            " SELECT unnest(%(ids)s::uuid[]), %(tenant)s ON CONFLICT DO NOTHING",
            ids=sorted(event_ids),
        )


class Waiting:
    """One relay pass over the events that erasures had to leave. Those looked at longest ago come first."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._began: datetime | None = None

    def review_next(self, limit: int) -> int:
        db = self._runtime.db
        with by_index(db):
            rows = db.all(
                """
                UPDATE authwire.events_to_erase w SET turn_at = now() WHERE event_id = ANY (ARRAY(
                    SELECT event_id FROM authwire.events_to_erase WHERE turn_at < coalesce(%(began)s, now())
                    ORDER BY turn_at LIMIT %(limit)s FOR UPDATE SKIP LOCKED))
                RETURNING event_id, tenant_id, turn_at,
                          (SELECT true FROM authwire.outbound_events e WHERE e.id = w.event_id) AS is_kept
                """,
                began=self._began,
                limit=limit,
            )
            if removed := [row["event_id"] for row in rows if not row["is_kept"]]:
                db.run("DELETE FROM authwire.events_to_erase WHERE event_id = ANY (%(ids)s::uuid[])", ids=removed)
        if rows:
            self._began = self._began or rows[0]["turn_at"]
        kept = sorted((row["tenant_id"], row["event_id"]) for row in rows if row["is_kept"])
        for tenant_id, group in groupby(kept, lambda each: each[0]):
            with by_index(db):
                erase(Commit(db, tenant_id, EVERYTHING, self._runtime.clock.now()), [event_id for _, event_id in group])
        return len(rows)
