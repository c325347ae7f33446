"""The worker's one statement, which records results and claims more work in a single round trip."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from authwire.delivery import claims, limits
from authwire.delivery.claims import Claim, Outcome
from authwire.delivery.policy import Done, GiveUp, RetryAt
from authwire.delivery.screening import Unscreened, Verdicts
from authwire.delivery.wakeups import Waiting
from authwire.endpoints.targets import DESTINATION_TIMEOUT_SECONDS, Endpoint
from authwire.events.model import Event
from authwire.health import outages
from authwire.infra import routines
from authwire.infra.models import Json
from authwire.runtime import Runtime


class Room(NamedTuple):
    """How much more a worker can take on."""

    slots: int
    bytes: int  # the size of the events' data and snapshots


NO_ROOM = Room(0, 0)


@dataclass(frozen=True, slots=True)
class Offer:
    """What a worker hands in, and what it can take on."""

    worker: str
    started: datetime
    events: Sequence[str]  # those whose messages it holds
    outcomes: Sequence[Outcome] = ()
    verdicts: Verdicts = field(default_factory=dict)  # the filters' results for the last answer's `unscreened`
    unused: Sequence[str] = ()  # deliveries that it claimed and hands back unattempted
    slow_targets: Collection[str] = ()  # targets that have proved slow since the last exchange
    quick_targets: Collection[str] = ()  # slow targets that have answered quickly since then
    quick: Room = NO_ROOM
    slow: Room = NO_ROOM
    reserve: Room = NO_ROOM
    reserve_target: str | None = None  # the one target for which it may claim ahead
    seconds: float = 0  # the longest attempt that it could still finish
    after_target: str | None = None  # the last answer's `last_target`
    is_first: bool = True  # this is the invocation's first exchange
    is_idle: bool = True  # it has no request under way, and leaves unless it is given one
    is_fresh: bool = True  # it has time left for an attempt with the longest timeout that any endpoint may have
    has_returned: bool = False  # it has just been woken by a message that had been received before
    holds_slow: bool = False  # it has a request to a slow target under way


@dataclass(frozen=True, slots=True)
class Answer:
    """What the database gives a worker in return for an offer."""

    claims: list[Claim]
    dead: set[str]  # the deliveries that the outcomes made dead letters
    # The unfinished deliveries of the worker's own events. It is None unless the worker may leave.
    waiting: list[Waiting] | None
    being_routed: set[str]  # its own events that have no deliveries yet, but soon will; set with `waiting`
    unscreened: Unscreened  # events that can be routed only once their endpoints' filters have been applied
    found_due: bool  # some deliveries were due, whether or not it got them
    look_again: bool  # an exchange in a moment may find work that this one did not
    # When work that may have no message falls due: a rate limit's next turn, or a retry before the relay's next pass.
    next_due: datetime | None
    last_target: str | None  # where the next exchange goes on, when there are too many targets to look at in one


def exchange(runtime: Runtime, offer: Offer) -> Answer:
    """It is safe to repeat. If an answer is lost, what it claimed can be claimed again once those leases run out."""
    settings, clock = runtime.settings, runtime.clock
    described = {
        "worker": offer.worker,
        "started": offer.started.isoformat(),
        "now": clock.now().isoformat(),
        "events": list(offer.events),
        "destinations": list(runtime.extensions.destinations),
        "screened": list({event_id for by_event in offer.verdicts.values() for event_id in by_event}),
        "verdicts": offer.verdicts,
        "unused": list(offer.unused),
        "served_targets": list({each.claim.target_id for each in offer.outcomes}),
        "slow_targets": list(offer.slow_targets),
        "quick_targets": list(offer.quick_targets),
        "seconds": offer.seconds,
        "after_target": offer.after_target,
        "is_first": offer.is_first,
        "is_idle": offer.is_idle,
        "is_fresh": offer.is_fresh,
        "has_returned": offer.has_returned,
        "holds_slow": offer.holds_slow,
        "quick_slots": offer.quick.slots,
        "quick_bytes": offer.quick.bytes,
        "slow_slots": offer.slow.slots,
        "slow_bytes": offer.slow.bytes,
        "reserve_slots": offer.reserve.slots,
        "reserve_bytes": offer.reserve.bytes,
        "reserve_target": offer.reserve_target,
        "carriers": limits.carriers(settings),
        "default_concurrency": limits.default_concurrency(settings),
        "destination_timeout": DESTINATION_TIMEOUT_SECONDS,
        "backlog": limits.BACKLOG,
        "lease_margin": f"{claims.LEASE_MARGIN_SECONDS} s",
        "grace": f"{clock.grace(limits.GRACE_SECONDS).total_seconds():f} s",
    }
    outcomes = json.dumps([_stored(each) for each in offer.outcomes]) if offer.outcomes else None
    (row,) = runtime.db.call(
        f"SELECT * FROM {routines.name('exchange')}(%(offer)s, %(outcomes)s)",
        offer=json.dumps(described),
        outcomes=outcomes,
    )
    report = row["report"]
    outages.apply_notes(runtime, report.get("noted", ()))
    endpoints = {
        each["row"]["id"]: Endpoint.of(each["row"], each["base_url"]) for each in report.get("endpoints") or ()
    }
    parcels = zip(report.get("deliveries") or (), row["data"] or (), row["snapshots"] or (), strict=True)
    return Answer(
        claims=[_claim(*parcel, endpoints) for parcel in parcels],
        dead=set(report.get("dead") or ()),
        waiting=None if report["waiting"] is None else [_waiting(each) for each in report["waiting"]],
        being_routed=set(report.get("being_routed") or ()),
        found_due=report.get("found_due", False),
        look_again=report.get("look_again", False) or bool(report.get("noted")),  # to route any health events
        next_due=_time(report.get("next_due")),
        unscreened=report.get("unscreened") or {},
        last_target=report.get("last_target"),
    )


def _claim(item: Json, data: bytes, snapshot: str | None, endpoints: dict[str, Endpoint]) -> Claim:
    event = Event(
        id=item["event_id"],
        seq=item["seq"],
        tenant_id=item["tenant_id"],
        type=item["event_type"],
        aggregate_id=item["aggregate_id"],
        timestamp=datetime.fromisoformat(item["occurred_at"]),
        data_json=data,
        snapshot_json=snapshot,
        context_json=item["context"],
    )
    return Claim(
        id=item["id"],
        event=event,
        endpoint=endpoints.get(item["target_id"]) or Endpoint.of_destination(item),
        pool=item["pool"],
        attempt_count=item["attempt_count"],
        round=item["round"],
        round_attempts=item["round_attempts"],
        round_started_at=_time(item["round_started_at"]),
        fault_since=_time(item["fault_since"]),
        crashes=item["crashes"],
    )


def _waiting(item: Json) -> Waiting:
    times: Json = {name: _time(item[name]) for name in ("due_at", "relay_at", "leased_at", "lease_until")}
    return Waiting(**item | times)


_STEPS = {Done: "done", RetryAt: "retry", GiveUp: "give_up", type(None): "discard"}


def _stored(outcome: Outcome) -> Json:
    claim, step, attempt, error = outcome
    fields: Json = {
        "id": claim.id,
        "round": claim.round,
        "attempt_count": claim.attempt_count,
        "step": _STEPS[type(step)],
        "error": error,
    }
    if isinstance(step, RetryAt):
        fields["due_at"] = step.at.isoformat()
    if attempt:
        fields["at"] = attempt.at.isoformat()
        fields["status_code"] = attempt.reply.status
        fields["snippet"] = attempt.reply.snippet
        fields["duration_ms"] = attempt.duration_ms
    return fields


def _time(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None
