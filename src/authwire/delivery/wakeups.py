"""Who wakes an event's unfinished deliveries: its message, or the relay. Pure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from authwire.delivery.claims import BACKLOG, GRACE_SECONDS, Waiting
from authwire.infra.clock import Clock

_LONGEST_HIDE_SECONDS = 900
_SHORTEST_PAUSE = timedelta(seconds=1)
_LONGEST_PAUSE = timedelta(seconds=30)


@dataclass(frozen=True)
class Plan:
    hide_seconds: int | None  # None: delete the message
    relay_times: list[tuple[Waiting, datetime]]  # only those that change


def plan(deliveries: Sequence[Waiting], *, worn_out: bool, now: datetime, clock: Clock) -> Plan:
    """`worn_out` says that the message is near the queue's receive limit, and must not come back."""
    returns, relay_times = [], []
    for delivery in deliveries:
        if delivery.lease_until:  # another invocation has it, and the relay is set for its lease's end
            if not worn_out:
                returns.append(delivery.lease_until)
            continue
        wake = delivery.due_at if delivery.due_at > now else now + _pause(delivery, now)
        if worn_out or delivery.backlog >= BACKLOG or wake - now > _longest_hide(clock):
            relay_at = delivery.due_at
        else:
            returns.append(wake)
            relay_at = wake + clock.grace(GRACE_SECONDS)
        if relay_at != delivery.relay_at:
            relay_times.append((delivery, relay_at))
    seconds = max(1, math.ceil((min(returns) - now).total_seconds())) if returns else None
    return Plan(seconds, relay_times)


def _pause(delivery: Waiting, now: datetime) -> timedelta:
    """A delivery that was passed over waits about as long as its target has been busy."""
    return min(max(now - (delivery.busy_since or now), _SHORTEST_PAUSE), _LONGEST_PAUSE)


def _longest_hide(clock: Clock) -> timedelta:
    return max(clock.scaled(_LONGEST_HIDE_SECONDS), _LONGEST_PAUSE)
