"""A worker's requests under way, and the room that they leave.

Requests to slow targets have slots of their own. One that turns out slow moves there, and so frees a quick slot.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import NamedTuple

from authwire.delivery.claims import Claim, Outcome
from authwire.delivery.exchange import NO_ROOM, Room

SLOW_SECONDS = 5.0
_MIB = 1024 * 1024
_QUICK = Room(slots=200, bytes=12 * _MIB)
_SLOW = Room(slots=150, bytes=8 * _MIB)
_ALL = Room(slots=400, bytes=24 * _MIB)  # a Lambda process has 1,024 descriptors, and idle connections need some
_POLL_SECONDS = 0.1  # how often a worker whose requests are all still out looks for new work
_LINGER_SECONDS = 0.01  # how long a result waits for others to be recorded with


class Load(NamedTuple):
    quick: Room
    slow: Room
    holds_slow: bool
    stuck_targets: set[str]  # those with a request that has been out for too long


class _Request(NamedTuple):
    target_id: str
    is_slow: bool
    size: int
    started: float


class Slots:
    def __init__(self) -> None:
        self._under_way: dict[asyncio.Task[None], _Request] = {}
        self._finished: list[Outcome] = []
        self._some_finished = asyncio.Event()
        self._half_finished = asyncio.Event()

    def __len__(self) -> int:
        return len(self._under_way)

    def start(self, claims: list[Claim], attempt: Callable[[Claim], Awaitable[Outcome]]) -> None:
        now = time.monotonic()
        for claim in claims:
            size = len(claim.event.data_json) + len(claim.event.snapshot_json or "")
            task = asyncio.create_task(self._run(claim, attempt))
            self._under_way[task] = _Request(claim.endpoint.owner.id, claim.is_slow, size, now)

    def collect(self) -> list[Outcome]:
        finished, self._finished = self._finished, []
        self._some_finished.clear()
        self._half_finished.clear()
        return finished

    async def wait(self) -> None:
        """Until there are results worth recording, or it is time to look for new work anyway."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_POLL_SECONDS):
                await self._some_finished.wait()
            if not self._half_finished.is_set():
                async with asyncio.timeout(_LINGER_SECONDS):
                    await self._half_finished.wait()

    def load(self) -> Load:
        requests = self._under_way.values()
        long_ago = time.monotonic() - SLOW_SECONDS
        slow = [each for each in requests if each.is_slow or each.started < long_ago]
        in_all = Room(len(requests), sum(each.size for each in requests))
        in_slow = Room(len(slow), sum(each.size for each in slow))
        in_quick = Room(in_all.slots - in_slow.slots, in_all.bytes - in_slow.bytes)
        return Load(
            quick=_room((_QUICK, in_quick), (_ALL, in_all)),
            slow=_room((_SLOW, in_slow)),
            holds_slow=bool(slow),
            stuck_targets={each.target_id for each in slow if each.started < long_ago},
        )

    async def abandon(self) -> None:
        """Leave no request to go on in a later invocation, when its lease may have run out."""
        for task in self._under_way:
            task.cancel()
        await asyncio.gather(*self._under_way, return_exceptions=True)

    async def _run(self, claim: Claim, attempt: Callable[[Claim], Awaitable[Outcome]]) -> None:
        try:
            outcome = await attempt(claim)
            self._finished.append(outcome)
        finally:
            self._under_way.pop(asyncio.current_task(), None)  # type: ignore[arg-type]
            self._some_finished.set()
            if len(self._finished) >= len(self._under_way):
                self._half_finished.set()


def was_slow(outcome: Outcome) -> bool:
    attempt = outcome.attempt
    return attempt is not None and (attempt.reply.timed_out or attempt.duration_ms > SLOW_SECONDS * 1000)


def _room(*limits_and_use: tuple[Room, Room]) -> Room:
    slots = min(limit.slots - used.slots for limit, used in limits_and_use)
    size = min(limit.bytes - used.bytes for limit, used in limits_and_use)
    return Room(slots, size) if slots > 0 and size > 0 else NO_ROOM
