"""A bulk replay: which failed and cancelled deliveries it chooses, and the job that restarts them, oldest first."""

from dataclasses import asdict, dataclass, replace
from datetime import datetime
from typing import Literal

from pydantic import Field

from authwire import jobs
from authwire.db.database import Row, Scope
from authwire.operation import Commit, Operation
from authwire.resend import restarts
from authwire.runtime import Runtime
from authwire.search import deliveries, erased
from authwire.search.listing import Filters
from authwire.values.models import Id, View


class Selection(Filters):
    webhook_id: Id | None = Field(None, description="Only deliveries to this endpoint.")
    status: Literal["failed", "cancelled"] | None = Field(
        None, description="Only those with this status. The default is both."
    )
    dry_run: bool = Field(False, description="If true, the deliveries are only counted.")


class Replays(View):
    count: int = Field(description="How many deliveries were chosen.")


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


def replay(op: Operation, selection: Selection) -> Replays:
    count, planned = _plan(op.db, selection, op.runtime.clock.now())
    if not selection.dry_run:
        with op.commit() as tx:
            if count:
                jobs.start(op.runtime, tx, KIND, jobs.Job(asdict(planned)))
    return Replays(count=count)


def _plan(db: Scope, selection: Selection, now: datetime) -> tuple[int, Plan]:
    statuses: list[str] = [selection.status] if selection.status else ["failed", "cancelled"]
    endpoint_id = selection.webhook_id or db.visibility.endpoint_id
    where, params = deliveries.conditions(db, selection, endpoint_id)
    # The job knows no search text, customer or caller, so what only those choose is all found now.
    finds_all = selection.q or selection.customer or (db.visibility.is_outsider and not endpoint_id)
    place = "SELECT json_build_object('created_at', created_at, 'seq', seq) FROM"
    (row,) = db.all(
        f"""
        WITH chosen AS MATERIALIZED (
            SELECT d.id, d.created_at, d.seq FROM authwire.deliveries d
            WHERE {where} AND d.status IN ('failed', 'cancelled') AND d.status = ANY (%(statuses)s)
              AND (SELECT is_active FROM authwire.endpoints WHERE id = d.target_id)
              AND (SELECT {erased.can_be_sent()} FROM authwire.outbound_events e WHERE e.id = d.event_id)
        ), first AS MATERIALIZED (SELECT * FROM chosen ORDER BY created_at, seq LIMIT %(limit)s)
        SELECT (SELECT count(*) FROM chosen), ARRAY(SELECT id::text FROM first ORDER BY created_at, seq) AS found,
               ({place} first ORDER BY created_at DESC, seq DESC LIMIT 1) AS reached,
               ({place} chosen ORDER BY created_at DESC, seq DESC LIMIT 1) AS last
        """,
        **params,
        statuses=statuses,
        limit=None if finds_all else jobs.SLICE,
    )
    return row.pop("count"), Plan(now.isoformat(), statuses, endpoint_id, selection.types(), **row)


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
