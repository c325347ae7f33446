"""The worker's three statements: claim, record, and see what is left. Their SQL is in the migrations."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from authwire.delivery.policy import Done, GiveUp, RetryAt, Step
from authwire.endpoints.targets import Endpoint
from authwire.events.model import Event
from authwire.infra.models import Json
from authwire.runtime import Runtime
from authwire.wire.reply import Reply

DESTINATION_TIMEOUT_SECONDS = 30
LEASE_MARGIN_SECONDS = 14  # beyond the attempt's timeout: to get ready before it, and to record after it
GRACE_SECONDS = 60  # how late a message may be before the relay sends another
BACKLOG = 1000  # with this many deliveries waiting for one target, they wait in Postgres, not in SQS


@dataclass(frozen=True, slots=True)
class Claim:
    """A delivery that this invocation has leased."""

    id: str
    event: Event
    endpoint: Endpoint | None
    destination: str | None
    attempt_count: int
    round: int
    round_attempts: int
    round_started_at: datetime | None
    fault_since: datetime | None
    crashes: int


class Attempt(NamedTuple):
    at: datetime
    reply: Reply
    duration_ms: int


class Outcome(NamedTuple):
    claim: Claim
    step: Step | None  # None: a destination did not want the event, so the delivery is dropped
    attempt: Attempt | None = None
    error: str | None = None


class Waiting(NamedTuple):
    """An unfinished delivery, and the state of its target."""

    id: str
    event_id: str
    due_at: datetime
    relay_at: datetime
    lease_until: datetime | None
    backlog: int
    busy_since: datetime | None


def share(runtime: Runtime) -> int:
    """How many invocations may hold leases on one target."""
    return runtime.settings.worker_concurrency // 2


def claim(runtime: Runtime, event_ids: Sequence[str], owner: str, *, room: int, seconds: float) -> list[Claim]:
    """Lease up to `room` due deliveries whose attempts take at most `seconds`."""
    rows = runtime.db.execute(
        """
        SELECT * FROM authwire.claim_deliveries(
            %(events)s, %(owner)s, %(now)s, %(room)s, %(seconds)s, %(share)s,
            %(destinations)s, %(timeout)s, %(margin)s, %(grace)s)
        """,
        {
            "events": _array(event_ids),
            "owner": owner,
            "now": runtime.clock.now(),
            "room": room,
            "seconds": seconds,
            "share": share(runtime),
            "destinations": _array(list(runtime.extensions.destinations)),
            "timeout": DESTINATION_TIMEOUT_SECONDS,
            "margin": timedelta(seconds=LEASE_MARGIN_SECONDS),
            "grace": runtime.clock.grace(GRACE_SECONDS),
        },
        binary=True,
    )
    events, endpoints, leased = {}, {}, []
    for row in rows:
        if row["kind"] == "event":
            event_id, seq, tenant_id, kind, aggregate_id, at, snapshot, context = row["item"]
            timestamp = datetime.fromisoformat(at)
            events[event_id] = Event(
                event_id, seq, tenant_id, kind, aggregate_id, timestamp, row["data"], snapshot, context
            )
        elif row["kind"] == "endpoints":
            endpoints = {each["row"]["id"]: Endpoint.of(each["row"], each["base_url"]) for each in row["item"]}
        else:
            leased = row["item"]
    return [
        Claim(
            delivery_id,
            events[event_id],
            endpoints.get(target_id),
            destination,
            attempts,
            round_number,
            round_attempts,
            _time(started_at),
            _time(fault_since),
            crashes,
        )
        for (
            delivery_id,
            event_id,
            target_id,
            destination,
            attempts,
            round_number,
            round_attempts,
            started_at,
            fault_since,
            crashes,
        ) in leased
    ]


def record(runtime: Runtime, outcomes: Sequence[Outcome], owner: str) -> set[str]:
    """Store outcomes and end their leases. Safe to repeat. Returns the deliveries that are now dead."""
    rows = runtime.db.all(
        "SELECT authwire.record_outcomes(%(outcomes)s, %(owner)s, %(now)s, %(grace)s) AS id",
        outcomes=json.dumps([_stored(outcome) for outcome in outcomes]),
        owner=owner,
        now=runtime.clock.now(),
        grace=runtime.clock.grace(GRACE_SECONDS),
    )
    return {row["id"] for row in rows}


def waiting(runtime: Runtime, event_ids: Sequence[str]) -> list[Waiting]:
    rows = runtime.db.all(
        "SELECT * FROM authwire.waiting_deliveries(%(events)s, %(now)s, %(backlog)s, %(share)s)",
        events=_array(event_ids),
        now=runtime.clock.now(),
        backlog=BACKLOG,
        share=share(runtime),
    )
    return [Waiting(**row) for row in rows]


def set_relay_times(runtime: Runtime, changes: Sequence[tuple[Waiting, datetime]]) -> None:
    """Tell the relay when to step in, except where a delivery has moved on since it was read."""
    runtime.db.run(
        """
        WITH unchanged AS (
            SELECT d.id, c.relay_at
            FROM unnest(%(ids)s::uuid[], %(seen)s::timestamptz[], %(times)s::timestamptz[]) AS c (id, seen, relay_at)
            JOIN authwire.deliveries d ON d.id = c.id AND d.relay_at = c.seen
            FOR NO KEY UPDATE OF d SKIP LOCKED)
        UPDATE authwire.deliveries d SET relay_at = unchanged.relay_at FROM unchanged WHERE d.id = unchanged.id
        """,
        ids=[each.id for each, _ in changes],
        seen=[each.relay_at for each, _ in changes],
        times=[at for _, at in changes],
    )


_STEPS = {Done: "done", RetryAt: "retry", GiveUp: "give_up", type(None): "discard"}


def _stored(outcome: Outcome) -> Json:
    claimed, step, attempt, error = outcome
    fields: Json = {"id": claimed.id, "round": claimed.round, "step": _STEPS[type(step)], "error": error}
    if isinstance(step, RetryAt):
        fields["due_at"] = step.at.isoformat()
    if attempt:
        fields["at"] = attempt.at.isoformat()
        fields["status_code"] = attempt.reply.status
        fields["snippet"] = attempt.reply.snippet
        fields["duration_ms"] = attempt.duration_ms
    return fields


def _array(items: Sequence[str]) -> str:
    """An array literal of ids or destination names, none of which needs escaping. Quicker than adapting a list."""
    return '{"' + '","'.join(items) + '"}' if items else "{}"


def _time(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None
