"""The job that starts again the deliveries that a request in selections.py chose, oldest first."""

from dataclasses import asdict, dataclass, replace

from authwire import jobs
from authwire.db.database import Row
from authwire.operation import Commit
from authwire.resend import restarts
from authwire.runtime import Runtime
from authwire.search import erased


@dataclass(frozen=True)
class Plan:
    """The job's state. It never holds the search text `q`, which may be an email. `found` has all that `q` chose."""

    asked_at: str
    statuses: list[str]
    webhook_id: str | None
    types: list[str]
    found: list[str]  # the ids of the next deliveries to restart, which the request found while counting
    reached: Row  # the `created_at` and `seq` after which the rest are looked for
    last: Row  # the `created_at` and `seq` of the newest delivery that was chosen


def _advance(runtime: Runtime, tx: Commit, job: jobs.Job, limit: int) -> jobs.Progress:
    state = Plan(**job.state)
    if state.found:
        ids, state = state.found[:limit], replace(state, found=state.found[limit:])
    else:
        ids, reached = _next_deliveries(tx, state, limit)
        state = replace(state, reached=reached)
    restarts.wake_worker(runtime, tx, _restart(tx, state, ids))
    return jobs.Progress(len(ids), asdict(state) if state.found or state.reached != state.last else None)


def _next_deliveries(tx: Commit, state: Plan, limit: int) -> tuple[list[str], Row]:
    """The next deliveries in order, and the place reached.

    It ignores the endpoint and the types, so that a slice costs the same however few deliveries match those.
    """
    rows = tx.all(
        """
        SELECT d.id, json_build_object('created_at', d.created_at, 'seq', d.seq) AS place
        FROM unnest(%(statuses)s::text[]) AS wanted (status), LATERAL (
            SELECT id, created_at, seq FROM authwire.deliveries
            WHERE tenant_id = %(tenant)s AND status = wanted.status AND status IN ('failed', 'cancelled')
              AND (created_at, seq) > (%(created_at)s::timestamptz, %(seq)s)
              AND (created_at, seq) <= (%(last_at)s::timestamptz, %(last_seq)s)
            ORDER BY created_at, seq LIMIT %(limit)s) AS d
        ORDER BY d.created_at, d.seq LIMIT %(limit)s
        """,
        **state.reached,
        last_at=state.last["created_at"],
        last_seq=state.last["seq"],
        statuses=state.statuses,
        limit=limit,
    )
    return [row["id"] for row in rows], rows[-1]["place"] if len(rows) == limit else state.last


def _restart(tx: Commit, state: Plan, ids: list[str]) -> list[str]:
    """Restart those that the request chose, unless they were restarted or their endpoint was paused after it.

    The lock on the endpoint makes a pause come wholly before the slice or after it. The lock on the event keeps
    retention and erasure from removing it meanwhile.
    """
    chosen = f"""
        SELECT d.id FROM authwire.deliveries d WHERE d.id = ANY (%(ids)s::uuid[]) AND (
            -- A subquery, so that the planner can't prefer an index on one of these columns to the ids.
            SELECT d.tenant_id = %(tenant)s AND d.status = ANY (%(statuses)s)
               AND d.target_id = coalesce(%(webhook_id)s::uuid, d.target_id)
               AND coalesce(d.restarted_at, '-infinity') <= %(asked_at)s::timestamptz
               AND EXISTS (
                   SELECT FROM authwire.endpoints w WHERE w.id = d.target_id AND w.is_active
                     AND coalesce(w.paused_at, '-infinity') <= %(asked_at)s::timestamptz OFFSET 0 FOR SHARE)
               AND EXISTS (
                   SELECT FROM authwire.outbound_events e WHERE e.id = d.event_id AND {erased.can_be_sent()}
                     AND (cardinality(%(types)s::text[]) = 0 OR e.event_type = ANY (%(types)s::text[]))
                   OFFSET 0 FOR KEY SHARE))
        FOR NO KEY UPDATE
    """
    rows = tx.all(
        restarts.statement(chosen),
        ids=ids,
        statuses=state.statuses,
        webhook_id=state.webhook_id,
        types=state.types,
        asked_at=state.asked_at,
        now=tx.now,
    )
    return [row["id"] for row in rows]


KIND = jobs.Kind("bulk_replay", _advance)
