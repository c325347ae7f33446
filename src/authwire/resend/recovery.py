"""The job that sends an endpoint the events of a time span that it has not acknowledged, oldest first."""

import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from datetime import datetime

from authwire import jobs
from authwire.db import routines
from authwire.db.database import Row, Scope
from authwire.endpoints import filters
from authwire.events.model import Event
from authwire.operation import Commit
from authwire.outbox.store import ENVELOPE_COLUMNS
from authwire.resend import restarts
from authwire.runtime import Runtime
from authwire.search import erased

# A filter has to read each event, so its slice ends early once it has read this much or taken this long.
FILTER_SLICE_BYTES = 4 * 1024 * 1024
FILTER_SLICE_SECONDS = 1.0
_READ_AT_ONCE = 32  # events, so at most 8 MiB

_CREATE = f"""
    SELECT created.id FROM authwire.endpoints w, {routines.name("create_deliveries")}(
        %(events)s::uuid[], array_fill(w.id, ARRAY[cardinality(%(events)s::uuid[])]), NULL, %(now)s, %(now)s,
        p_restarted_at => {routines.name("restart_time")}(w.id, %(now)s)) AS created (id)
    WHERE w.tenant_id = %(tenant)s AND w.id = %(id)s
"""
_EXISTING = """
    SELECT d.id FROM unnest(%(events)s::uuid[]) AS event (id), LATERAL (
        SELECT * FROM authwire.deliveries WHERE event_id = event.id AND target_id = %(id)s
          AND id NOT IN (SELECT unnest(%(created)s::uuid[])) FOR NO KEY UPDATE) AS d
    WHERE d.tenant_id = %(tenant)s AND d.status <> 'succeeded' AND (
        d.status = 'cancelled' OR d.restarted_at IS NULL OR d.restarted_at <= greatest(
            %(asked_at)s::timestamptz, (SELECT cancel_before FROM authwire.endpoints WHERE id = %(id)s)))
"""


@dataclass(frozen=True)
class Plan:
    """The job's state. Events are named by their `seq`, and times are ISO-8601."""

    asked_at: str
    since: str
    until: str
    remaining: int  # an upper bound, since some may be acknowledged or removed first, or fail the filter
    found: list[int]  # the next events to send, which the request found while counting
    reached: int  # the last event that has been dealt with
    last: int  # the newest event that was missing when it was asked for
    only_existing: bool = False  # create no delivery, as a portal link for one endpoint may not

    def asked(self) -> Row:
        """The parameters of `_is_owed`, apart from the endpoint's id."""
        return {"since": self.since, "until": self.until, "only_existing": self.only_existing}


def plan(db: Scope, endpoint_id: str, since: datetime, until: datetime | None, now: datetime) -> tuple[Plan, int]:
    """Plan a recovery, without regard to the filter. Also returns how many of its events predate the endpoint.

    This reads the whole span, so call it before locking anything.
    """
    asked: Row = {
        "since": since.isoformat(),
        "until": until.isoformat() if until else "infinity",
        "only_existing": db.visibility.endpoint_id is not None,
    }
    customer = db.value(  # named in the statement, so that only its events are read
        "SELECT (SELECT customer FROM authwire.endpoints w"
        " WHERE tenant_id = %(tenant)s AND id = %(id)s AND visible.endpoint(w))",
        id=endpoint_id,
    )
    (row,) = db.all(
        f"""
        WITH missed AS MATERIALIZED (
            SELECT e.seq, e.occurred_at < w.created_at AS is_older FROM authwire.outbound_events e, authwire.endpoints w
            WHERE e.tenant_id = %(tenant)s AND visible.endpoint(w) AND {_is_owed()}
              AND (%(customer)s::text IS NULL OR e.customer = %(customer)s)
              AND {erased.can_be_sent()} AND NOT EXISTS (
                SELECT FROM authwire.deliveries d
                WHERE d.event_id = e.id AND d.target_id = %(id)s AND d.status = 'succeeded'))
        SELECT count(*) AS remaining, count(*) FILTER (WHERE is_older) AS older, coalesce(max(seq), 0) AS last,
               ARRAY(SELECT seq FROM missed ORDER BY seq LIMIT %(limit)s) AS found
        FROM missed
        """,
        **asked,
        id=endpoint_id,
        customer=customer,
        limit=jobs.SLICE,
    )
    older = row.pop("older")
    return Plan(asked_at=now.isoformat(), reached=0, **asked, **row), older


def start(runtime: Runtime, tx: Commit, endpoint_id: str, planned: Plan) -> None:
    """Call it with the endpoint locked and active, so that a pause either comes first or ends the job."""
    if planned.remaining:
        jobs.start(runtime, tx, KIND, jobs.Job(asdict(planned), endpoint_id))


def _is_owed() -> str:
    """SQL for whether the event `e` is in the span, and owed to the endpoint `w`."""
    return f"""
        w.id = %(id)s AND w.is_active
        AND {routines.name("is_owed")}(w, e.event_type, e.aggregate_id, e.customer, e.audience)
        AND e.occurred_at BETWEEN %(since)s::timestamptz AND %(until)s::timestamptz
        AND (NOT %(only_existing)s
             OR EXISTS (SELECT FROM authwire.deliveries WHERE event_id = e.id AND target_id = w.id OFFSET 0))
    """


def _advance(runtime: Runtime, tx: Commit, job: jobs.Job, limit: int) -> jobs.Progress:
    state = Plan(**job.state)
    if not (events := state.found or _next_events(tx, state, limit)):
        return jobs.Progress(0, None)
    wanted, turned_away, reached = _sift(tx, job, state, events)
    restarted = _restart(tx, job, state, wanted)
    restarts.wake_worker(runtime, tx, restarted)
    # A slice that ended early counts as a full one, so that the relay looks at its own time before the next.
    rows = len(events) if reached == events[-1] else limit
    if reached >= state.last:
        return jobs.Progress(rows, None)
    remaining = max(1, state.remaining - len(restarted) - turned_away)
    found = [seq for seq in state.found if seq > reached]
    return jobs.Progress(rows, asdict(replace(state, found=found, reached=reached, remaining=remaining)))


def _next_events(tx: Commit, state: Plan, limit: int) -> list[int]:
    """The tenant's next events, whether missed or not, so that a slice costs the same however few were missed."""
    events: list[int] = tx.value(
        """
        SELECT ARRAY(
            SELECT seq FROM authwire.outbound_events
            WHERE tenant_id = %(tenant)s AND seq > %(reached)s AND seq <= %(last)s ORDER BY seq LIMIT %(limit)s)
        """,
        reached=state.reached,
        last=state.last,
        limit=limit,
    )
    return events


def _sift(tx: Commit, job: jobs.Job, state: Plan, events: list[int]) -> tuple[list[int], int, int]:
    """The events that pass today's filter, how many missed ones did not, and the last that this slice got to."""
    pattern = tx.value(
        "SELECT filter FROM authwire.endpoints WHERE tenant_id = %(tenant)s AND id = %(id)s", id=job.endpoint_id
    )
    if pattern is None:
        return events, 0, events[-1]
    wanted, turned_away, size, deadline = [], 0, 0, time.monotonic() + FILTER_SLICE_SECONDS
    for event in _read_missed(tx, job, state, events):
        if filters.passes(filters.document(event), pattern):
            wanted.append(event.seq)
        else:
            turned_away += 1
        size += len(event.data_json)
        if size >= FILTER_SLICE_BYTES or time.monotonic() >= deadline:
            return wanted, turned_away, event.seq
    return wanted, turned_away, events[-1]


def _read_missed(tx: Commit, job: jobs.Job, state: Plan, events: list[int]) -> Iterator[Event]:
    for first in range(0, len(events), _READ_AT_ONCE):
        rows = tx.all(
            f"SELECT {ENVELOPE_COLUMNS} {_from_missed()} ORDER BY e.seq",
            id=job.endpoint_id,
            events=events[first : first + _READ_AT_ONCE],
            **state.asked(),
        )
        yield from (Event(**row) for row in rows)


def _from_missed() -> str:
    """SQL for those of `events` that the endpoint `w` has missed, as `e`. Holding them keeps retention away."""
    return f"""
        FROM authwire.endpoints w, unnest(%(events)s::bigint[]) AS wanted (seq), LATERAL (
            SELECT * FROM authwire.outbound_events e
            WHERE tenant_id = %(tenant)s AND seq = wanted.seq AND {erased.can_be_sent()}
            FOR KEY SHARE) AS e
        WHERE {_is_owed()} AND NOT EXISTS (
            SELECT FROM (SELECT status FROM authwire.deliveries WHERE event_id = e.id AND target_id = w.id OFFSET 0) had
            WHERE had.status = 'succeeded')
    """


def _restart(tx: Commit, job: jobs.Job, state: Plan, events: list[int]) -> list[str]:
    """Create or restart the deliveries of these events, except any that were restarted after the request.

    One that a pause has cancelled, or is about to cancel, is always restarted, even if the clocks of two functions
    disagree about which came first.
    """
    rows = tx.all(f"SELECT e.id {_from_missed()}", id=job.endpoint_id, events=events, **state.asked())
    params = {"id": job.endpoint_id, "events": [row["id"] for row in rows], "now": tx.now}
    created = [row["id"] for row in tx.all(_CREATE, **params)]
    restarted = tx.all(restarts.statement(_EXISTING), **params, created=created, asked_at=state.asked_at)
    return created + [row["id"] for row in restarted]


KIND = jobs.Kind("recovery", _advance)
