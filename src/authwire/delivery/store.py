"""One worker's steps in Postgres. Each is a transaction of its own, and its SQL is in the file that it names."""

import json
from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from authwire.db.database import Row
from authwire.db.routines import call
from authwire.delivery import limits, policy, routing
from authwire.delivery.claims import LEASE_MARGIN_SECONDS, Claim, Outcome, Room
from authwire.endpoints.targets import DESTINATION_TIMEOUT_SECONDS, Endpoint
from authwire.events.model import Event
from authwire.health import outages
from authwire.runtime import Runtime
from authwire.values.models import Json, new_id

_TRANSITIONS = {
    policy.Done: "succeed",
    policy.RetryAt: "retry_at",
    policy.GiveUp: "give_up",
    policy.HandBack: "hand_back",
    policy.Discard: "discard",
}


class Claimed(NamedTuple):
    claims: list[Claim]
    next_at: datetime | None  # if there are none, when another try may get some
    has_slow_work: bool  # some slow target has work that is due
    is_short_of_time: bool  # some work that is due may take longer than the worker has


class Store:
    def __init__(self, runtime: Runtime) -> None:
        self.worker_id = new_id()
        self._runtime = runtime
        self._is_checked_in = False

    def record(self, outcomes: Sequence[Outcome]) -> set[str]:
        """record.sql. Returns the deliveries that have become dead letters."""
        (row,) = self._call(
            "record",
            worker=self.worker_id,
            results=json.dumps([_result(each) for each in outcomes]),
            now=self._runtime.clock.now(),
            relay_lead=self._runtime.clock.grace(limits.GRACE_SECONDS),
        )
        outages.apply_notes(self._runtime, row["noted"])
        return set(row["dead"])

    def route(self, limit: int, first: Sequence[str] = ()) -> bool:
        """route.sql. Returns whether there is more to route."""
        return routing.route(self._runtime, self.worker_id, limit=limit, first=first)

    def claim(self, room: Room, seconds: float, *, slow: bool = False) -> Claimed:
        """claim.sql. If its answer is lost, the leases simply run out."""
        (row,) = self._call(
            "claim",
            worker=self.worker_id,
            slow=slow,
            seconds=seconds,
            slots=room.slots,
            bytes=room.bytes,
            ahead=list(room.ahead),
            now=self._runtime.clock.now(),
            default_concurrency=limits.default_concurrency(self._runtime.settings),
            destination_timeout=DESTINATION_TIMEOUT_SECONDS,
            lease_margin=LEASE_MARGIN_SECONDS,
        )
        claims = _claims(row, slow) if row["deliveries"] else []
        return Claimed(claims, row["next_at"], bool(row["has_slow_work"]), bool(row["is_short_of_time"]))

    # The rest are in sharing.sql.

    def check_in(self, *, has_room: bool, holds_slow: bool) -> None:
        self._is_checked_in = True
        self._call("check_in", worker=self.worker_id, has_room=has_room, holds_slow=holds_slow)

    def check_out(self) -> None:
        if self._is_checked_in:
            self._call("check_out", worker=self.worker_id)
            self._is_checked_in = False

    def may_serve_slow(self) -> bool:
        self._is_checked_in = True
        most = limits.max_slow_workers(self._runtime.settings)
        return bool(self._call("may_serve_slow", worker=self.worker_id, max_slow_workers=most)[0]["result"])

    def note_speeds(self, slow: Collection[str], quick: Collection[str]) -> None:
        self._call("note_speeds", slow=list(slow), quick=list(quick), now=self._runtime.clock.now())

    def _call(self, routine: str, **arguments: Any) -> list[Row]:
        return call(self._runtime.db, routine, **arguments)


def _result(outcome: Outcome) -> Json:
    claim, step, attempt, error = outcome
    fields: Json = {
        "id": claim.id,
        "round": claim.round,
        "attempt_count": claim.attempt_count,
        "step": _TRANSITIONS[type(step)],
        "error": error,
    }
    if isinstance(step, policy.RetryAt):
        fields["due_at"] = step.at.isoformat()
    if attempt:
        fields["at"] = attempt.at.isoformat()
        fields["status_code"] = attempt.reply.status
        fields["snippet"] = attempt.reply.snippet
        fields["duration_ms"] = attempt.duration_ms
    return fields


def _claims(row: Row, is_slow: bool) -> list[Claim]:
    targets = row["targets"]
    endpoints = {
        key: Endpoint.of(each["endpoint"], each["base_url"]) for key, each in targets.items() if each["endpoint"]
    }
    return [
        Claim(
            id=item["id"],
            event=Event(
                id=item["event_id"],
                seq=item["seq"],
                tenant_id=item["tenant_id"],
                type=item["event_type"],
                aggregate_id=item["aggregate_id"],
                timestamp=datetime.fromisoformat(item["occurred_at"]),
                data_json=data,
                snapshot_json=snapshot,
                context_json=item["context"],
                customer=item["customer"],
            ),
            endpoint=endpoints.get(item["target_id"]) or Endpoint.of_destination(item),
            is_slow=is_slow,
            places=targets[item["target_id"]]["places"],
            attempt_count=item["attempt_count"],
            round=item["round"],
            round_attempts=item["round_attempts"],
            round_started_at=item["round_started_at"] and datetime.fromisoformat(item["round_started_at"]),
            fault_since=item["fault_since"] and datetime.fromisoformat(item["fault_since"]),
            crashes=item["crashes"],
        )
        for item, data, snapshot in zip(row["deliveries"], row["data"], row["snapshots"], strict=True)
    ]
