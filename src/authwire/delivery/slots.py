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
from authwire.delivery.reserve import Reserve

SLOW_SECONDS = 5.0
_MIB = 1024 * 1024
_QUICK = Room(slots=200, bytes=12 * _MIB)
_SLOW = Room(slots=150, bytes=8 * _MIB)
_ALL = Room(slots=400, bytes=24 * _MIB)  # a Lambda process has 1,024 descriptors, and idle connections need some
_RESERVE_BYTES = 4 * _MIB  # it reserves only while its quick requests and its reserve come to less
_POLL_SECONDS = 0.1  # how often a worker whose requests are all still out looks for new work
_LINGER_SECONDS = 0.01  # how long a result waits for others to be recorded with
_WORTHWHILE_BATCH = 50


Make = Callable[[Claim], Awaitable[Outcome | None]]


class Load(NamedTuple):
    quick: Room
    slow: Room
    spare_bytes: int  # how many bytes of events the reserve may still take
    holds_slow: bool
    stuck_targets: set[str]  # those with a request that has been out for too long


class Slots:
    def __init__(self) -> None:
        self.reserve = Reserve()
        self._under_way: dict[str, tuple[Claim, float]] = {}  # by delivery, with when it started
        self._tasks: set[asyncio.Task[None]] = set()
        self._make: Make
        self._finished: list[Outcome] = []
        self._unused: list[Claim] = []
        self._some_finished = asyncio.Event()
        self._enough_finished = asyncio.Event()

    def __len__(self) -> int:
        return len(self._under_way)

    def start(self, claims: list[Claim], make: Make) -> None:
        self._make, now = make, time.monotonic()
        placed = [each for each in claims if each.pool != "reserve"]
        for claim in placed + self.reserve.add([each for each in claims if each.pool == "reserve"]):
            self._under_way[claim.id] = (claim, now)
            task = asyncio.create_task(self._occupy(claim))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    def collect(self) -> tuple[list[Outcome], list[Claim]]:
        """The results since the last call, and the claims that can't be used."""
        finished, unused, self._finished, self._unused = self._finished, self._unused, [], []
        self._some_finished.clear()
        self._enough_finished.clear()
        return finished, unused + self.reserve.settle(is_idle=not self._under_way)

    async def wait(self) -> None:
        """Until there are results worth recording, or it is time to look for new work anyway."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_POLL_SECONDS):
                await self._some_finished.wait()
            if not self._enough_finished.is_set():
                async with asyncio.timeout(_LINGER_SECONDS):
                    await self._enough_finished.wait()

    def load(self) -> Load:
        long_ago = time.monotonic() - SLOW_SECONDS
        requests = self._under_way.values()
        slow = [claim for claim, started in requests if claim.pool == "slow" or started < long_ago]
        in_all = Room(len(requests), sum(claim.size for claim, _ in requests) + self.reserve.size())
        in_slow = Room(len(slow), sum(claim.size for claim in slow))
        in_quick = Room(in_all.slots - in_slow.slots, in_all.bytes - in_slow.bytes)
        return Load(
            quick=_room((_QUICK, in_quick), (_ALL, in_all)),
            slow=_room((_SLOW, in_slow)),
            spare_bytes=_RESERVE_BYTES - in_quick.bytes,
            holds_slow=bool(slow),
            stuck_targets={claim.target_id for claim, started in requests if started < long_ago},
        )

    async def abandon(self) -> None:
        """Leave no request to go on in a later invocation, when its lease may have run out."""
        if self._under_way:
            for task in self._tasks:
                task.cancel()
            await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _occupy(self, first: Claim) -> None:
        claim: Claim | None = first
        while claim:
            self._under_way[claim.id] = (claim, time.monotonic())
            try:
                outcome = await self._make(claim)
            finally:
                self._under_way.pop(claim.id, None)
            if outcome:
                self._finished.append(outcome)
            else:
                self._unused.append(claim)
            self._some_finished.set()
            if len(self._finished) >= min(len(self._under_way), _WORTHWHILE_BATCH):
                self._enough_finished.set()
            claim = self.reserve.successor(claim)


def was_slow(outcome: Outcome) -> bool:
    attempt = outcome.attempt
    return attempt is not None and (attempt.reply.timed_out or attempt.duration_ms > SLOW_SECONDS * 1000)


def _room(*limits_and_use: tuple[Room, Room]) -> Room:
    slots = min(limit.slots - used.slots for limit, used in limits_and_use)
    size = min(limit.bytes - used.bytes for limit, used in limits_and_use)
    return Room(slots, size) if slots > 0 and size > 0 else NO_ROOM
