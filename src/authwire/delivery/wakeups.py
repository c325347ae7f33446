"""Decides what will wake a worker for an event's unfinished deliveries: its message, the spare one, or the relay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from authwire.delivery.limits import BACKLOG, GRACE_SECONDS
from authwire.infra.clock import Clock
from authwire.infra.database import Database

_LONGEST_HIDE_SECONDS = 900
_FRESHER_BY = 5  # a message replaces the spare if it has had this many fewer receives
_SHORTEST_PAUSE = timedelta(seconds=1)
_LEAST_LONGEST_HIDE = timedelta(seconds=30)  # a message may be hidden this long even if the clock is sped up


class Waiting(NamedTuple):
    """An unfinished delivery, and the state of its target."""

    id: str
    event_id: str
    due_at: datetime
    relay_at: datetime
    leased_at: datetime | None
    lease_until: datetime | None
    backlog: int
    is_held_back: bool  # its target is slow, or at its rate, or has all the requests under way that it may


@dataclass(frozen=True)
class Plan:
    hide_seconds: int | None  # None if the message is to be deleted
    relay_times: list[tuple[Waiting, datetime]]  # when the relay should step in, for the deliveries where that changes


def plan(deliveries: Sequence[Waiting], *, worn_out: bool, now: datetime, clock: Clock) -> Plan:
    """`worn_out` says that the message is near the queue's receive limit, and must not come back."""
    returns, relay_times = [], []
    for delivery in deliveries:
        if delivery.lease_until and delivery.leased_at:
            # Another worker is sending it. The message comes back at doubling intervals, so that it can time the retry
            # if that attempt fails.
            returns.append(min(now + max(now - delivery.leased_at, _SHORTEST_PAUSE), delivery.lease_until))
        elif delivery.due_at <= now:
            # It is due, so unless a limit holds it back, either a colleague is about to send it or this worker ran out
            # of time.
            if not delivery.is_held_back:
                returns.append(now + _SHORTEST_PAUSE)
        else:
            longest = max(clock.scaled(_LONGEST_HIDE_SECONDS), _LEAST_LONGEST_HIDE)
            if worn_out or delivery.backlog >= BACKLOG or delivery.due_at - now > longest:
                relay_at = delivery.due_at
            else:
                returns.append(delivery.due_at)
                relay_at = delivery.due_at + clock.grace(GRACE_SECONDS)
            if relay_at != delivery.relay_at:
                relay_times.append((delivery, relay_at))
    if worn_out or not returns:
        return Plan(None, relay_times)
    return Plan(max(1, math.ceil((min(returns) - now).total_seconds())), relay_times)


def set_relay_times(db: Database, changes: Sequence[tuple[Waiting, datetime]]) -> None:
    """Tell the relay when to step in, except where a delivery has moved on since it was read."""
    db.run(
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


def needs_spare_message(db: Database, *, now: datetime, seconds: int, receives: int = 1) -> bool:
    """Whether the caller must keep a message as the spare, hidden for `seconds`. If so, that is recorded.

    One spare is enough, since any message wakes a worker for all due work. A message with far fewer `receives` takes
    over, so that the spare is replaced before it wears out.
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
