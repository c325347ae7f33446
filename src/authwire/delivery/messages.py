"""Decides what wakes a worker for unfinished work: its event's message, the spare message, or the relay.

A worker may not send to its own queue. So for work that is due but has no message, as in a backlog that a limit holds
back, it keeps one of the messages that it has as the *spare*. One is enough, since any message wakes a worker for all
due work.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from authwire.db import routines
from authwire.db.database import Database
from authwire.delivery.limits import BACKLOG, GRACE_SECONDS
from authwire.infra.clock import Clock
from authwire.values.models import Json

_LONGEST_HIDE_SECONDS = 900
_LEAST_LONGEST_HIDE = timedelta(seconds=30)  # a message may be hidden this long even if the clock is sped up
_A_MOMENT = timedelta(seconds=1)
_BLOCKED_SECONDS = 5  # how long the spare is hidden by a worker that could send none of what is due
_FRESHER_BY = 5  # a message replaces the spare if it has had this many fewer receives


class Unfinished(NamedTuple):
    """An unfinished delivery, and the state of its target."""

    id: str
    event_id: str
    due_at: datetime
    relay_at: datetime
    leased_at: datetime | None
    lease_until: datetime | None  # None unless a worker holds it now
    has_backlog: bool
    is_held: bool


class Progress(NamedTuple):
    """How far some events have come."""

    unrouted: set[str]
    unfinished: list[Unfinished]
    next_work_at: datetime | None  # when any target next has work, for these events or others
    has_colleague: bool  # another worker is awake with room to spare, and will find new work by itself

    def unfinished_events(self) -> set[str]:
        return self.unrouted | {each.event_id for each in self.unfinished}

    def is_any_due(self, now: datetime) -> bool:
        return bool(self.unrouted) or any(each.due_at <= now and not each.lease_until for each in self.unfinished)


@dataclass(frozen=True)
class Plan:
    hide_seconds: int | None  # None if the message is to be deleted
    relay_times: list[tuple[Unfinished, datetime]]  # when the relay should step in, where that changes


def plan(event_id: str, progress: Progress, *, is_worn_out: bool, now: datetime, clock: Clock) -> Plan:
    """What becomes of an event's message. One that is worn out is near the queue's receive limit, and can't return."""
    returns = [now + _A_MOMENT] if event_id in progress.unrouted else []
    relay_times = []
    longest = max(clock.scaled(_LONGEST_HIDE_SECONDS), _LEAST_LONGEST_HIDE)
    for delivery in (each for each in progress.unfinished if each.event_id == event_id):
        if delivery.lease_until and delivery.leased_at:
            # Another worker is sending it. The message comes back at doubling intervals, so that it can time the retry
            # if that attempt fails.
            returns.append(min(now + max(now - delivery.leased_at, _A_MOMENT), delivery.lease_until))
        elif delivery.due_at <= now:
            continue  # the spare message covers it
        elif is_worn_out or delivery.is_held or delivery.has_backlog or delivery.due_at - now > longest:
            relay_times.append((delivery, delivery.due_at))
        else:
            returns.append(delivery.due_at)
            relay_times.append((delivery, delivery.due_at + clock.grace(GRACE_SECONDS)))
    hide_seconds = _seconds_until(min(returns), now) if returns and not is_worn_out else None
    return Plan(hide_seconds, [(each, at) for each, at in relay_times if at != each.relay_at])


def spare_seconds(progress: Progress, *, has_sent: bool, now: datetime, clock: Clock) -> int | None:
    """How soon some message must wake a worker. What falls due after the relay's next pass is left to that."""
    if not progress.next_work_at or progress.next_work_at > now + clock.grace(GRACE_SECONDS):
        return None
    if progress.next_work_at <= now and not has_sent:
        return _BLOCKED_SECONDS
    return _seconds_until(progress.next_work_at, now)


def _seconds_until(moment: datetime, now: datetime) -> int:
    return max(1, math.ceil((moment - now).total_seconds()))


def read_progress(db: Database, event_ids: Sequence[str], now: datetime) -> Progress:
    (row,) = routines.call(db, "progress", events=list(event_ids), now=now, backlog=BACKLOG)
    unfinished = [_unfinished(each) for each in row["unfinished"] or ()]
    return Progress(set(row["unrouted"]), unfinished, row["next_work_at"], row["has_colleague"])


def _unfinished(item: Json) -> Unfinished:
    names = ("due_at", "relay_at", "leased_at", "lease_until")
    times: Json = {name: item[name] and datetime.fromisoformat(item[name]) for name in names}
    return Unfinished(**item | times)


def set_relay_times(db: Database, changes: Sequence[tuple[Unfinished, datetime]]) -> None:
    """Tell the relay when to step in, except where a delivery has moved on since it was read."""
    db.call(
        f"""
        SELECT count(*) FROM (
            SELECT c.relay_at, array_agg(d.id) AS ids
            FROM unnest(%(ids)s::uuid[], %(seen)s::timestamptz[], %(times)s::timestamptz[]) AS c (id, seen, relay_at),
                LATERAL (SELECT id, relay_at FROM authwire.deliveries WHERE id = c.id FOR NO KEY UPDATE SKIP LOCKED) d
            WHERE d.relay_at = c.seen GROUP BY 1
        ) AS unchanged, {routines.name("set_relay_time")}(unchanged.ids, unchanged.relay_at)
        """,
        ids=[each.id for each, _ in changes],
        seen=[each.relay_at for each, _ in changes],
        times=[at for _, at in changes],
    )


def must_keep_spare(db: Database, *, now: datetime, seconds: int, receives: int = 1) -> bool:
    """Whether the caller must keep a message as the spare, hidden for `seconds`. If so, that is recorded.

    A message with far fewer `receives` takes over, so that the spare is replaced before it wears out.
    """
    return bool(
        db.run(
            """
            INSERT INTO authwire.spare_message AS kept (returns_at, receives) VALUES (%(returns_at)s, %(receives)s)
            ON CONFLICT (is_the_one) DO UPDATE SET returns_at = excluded.returns_at, receives = excluded.receives
            WHERE kept.returns_at <= %(now)s OR kept.returns_at > excluded.returns_at
               OR kept.receives > excluded.receives + %(fresher_by)s
            """,
            now=now,
            receives=receives,
            fresher_by=_FRESHER_BY,
            returns_at=now + timedelta(seconds=seconds),
        )
    )
