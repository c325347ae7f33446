"""The engine: it keeps its slots full with whatever is due, and returns once it has nothing under way."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from functools import partial
from typing import TypeVar

import psycopg

from authwire.delivery import attempts
from authwire.delivery.claims import LEASE_MARGIN_SECONDS, Outcome, Room
from authwire.delivery.slots import Slots, was_slow
from authwire.delivery.store import Line, Store
from authwire.endpoints.targets import LONGEST_TIMEOUT_SECONDS
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger
from authwire.runtime import Runtime

T = TypeVar("T")

_SOON = timedelta(seconds=0.2)  # an idle worker waits this long for work, as for a rate limit's next token
_MOST_IDLE_TURNS = 5
_SHORTEST_PAUSE_SECONDS = 0.01
_SPARE_SLOTS = 20  # with fewer free, a worker doesn't offer to take new events off others
_RECORD_TRIES = 8
_FAULT_PAUSE_SECONDS = 0.5


class Engine:
    def __init__(
        self,
        runtime: Runtime,
        seconds_left: float,
        *,
        on_recorded: Callable[[Sequence[Outcome]], None],
        on_short_of_time: Callable[[], None],
    ) -> None:
        """`on_short_of_time` is called when work is due that this worker could not finish. Both calls may block."""
        self.counts: Counter[str] = Counter()
        self._runtime = runtime
        self._store = Store(runtime)
        self._slots = Slots()
        self._deadline = time.monotonic() + seconds_left - LEASE_MARGIN_SECONDS
        self._on_recorded = on_recorded
        self._on_short_of_time = on_short_of_time
        self._unrecorded: list[Outcome] = []

    async def deliver_due(self, new_events: Sequence[str] = ()) -> None:
        """`new_events` are routed ahead of others that are waiting. It raises if the database is out of reach."""
        idle_turns = failures = 0
        try:
            while True:
                try:
                    await self._record()
                    await self._check_in()
                    has_more_to_route = await self._route(new_events)
                    next_at = await self._claim()
                except psycopg.Error as error:
                    failures = 0 if self._slots.is_busy else failures + 1
                    await self._pause_after(error, failures)
                    continue
                new_events = ()
                if has_more_to_route:
                    continue
                if self._slots.is_busy:
                    idle_turns = 0
                    await self._slots.wait()
                elif (
                    next_at
                    and (pause := next_at - self._runtime.clock.now()) <= _SOON
                    and idle_turns < _MOST_IDLE_TURNS
                ):
                    idle_turns += 1
                    await asyncio.sleep(max(pause.total_seconds(), _SHORTEST_PAUSE_SECONDS))
                else:
                    return self._store.check_out()
        finally:
            await self._slots.abandon()

    async def _record(self) -> None:
        finished = self._slots.collect()
        attempts.log(finished)
        self._unrecorded += finished
        if self._unrecorded:
            dead = await self._blocking(self._store.record, self._unrecorded)
            recorded, self._unrecorded = self._unrecorded, []
            attempts.count(self.counts, recorded, dead)
            await self._blocking(self._on_recorded, recorded)
        slow = self._slots.move_stuck() | {each.claim.target_id for each in finished if was_slow(each)}
        quick = {each.claim.target_id for each in finished if each.claim.is_slow and each.attempt} - slow
        if slow or quick:
            await self._blocking(self._store.note_speeds, slow, quick)

    async def _check_in(self) -> None:
        """Others leave new events to a worker that has room. So it checks out before what may be its last look."""
        if not self._slots.is_busy:
            self._store.check_out()
            return
        rooms = (self._slots.quick_room(), self._slots.slow_room())
        has_time = self._seconds_left() >= LONGEST_TIMEOUT_SECONDS
        has_room = has_time and all(each.slots >= _SPARE_SLOTS and each.bytes > 0 for each in rooms)
        await self._blocking(partial(self._store.check_in, has_room=has_room, holds_slow=self._slots.holds_slow))

    async def _route(self, new_events: Sequence[str]) -> bool:
        slots = self._slots.quick_room().slots
        return slots > 0 and self._seconds_left() > 0 and await self._blocking(self._store.route, slots, new_events)

    async def _claim(self) -> datetime | None:
        """Start what is due. Returns when the quick targets that it has seen next have work."""
        now = self._runtime.clock.now()
        seen = await self._blocking(self._store.due_lines, now + _SOON)
        lines = [each for each in seen if each.timeout_seconds <= self._seconds_left()]
        if len(lines) < len(seen) and self._slots.is_busy:
            await self._blocking(self._on_short_of_time)
        due = [each for each in lines if each.at <= now]
        next_at = await self._start([each for each in due if not each.is_slow], self._slots.quick_room())
        slow, room = [each for each in due if each.is_slow], self._slots.slow_room()
        if slow and room.slots > 0 and await self._blocking(self._store.may_serve_slow):
            await self._start(slow, room)
        return min(filter(None, [next_at, *(each.at for each in lines if each.at > now)]), default=None)

    async def _start(self, lines: Sequence[Line], room: Room) -> datetime | None:
        if not lines or room.slots <= 0 or room.bytes <= 0:
            return None
        maker = attempts.Attempts(self._runtime)
        claims, next_at = await self._blocking(self._store.claim, lines, room)
        self._slots.start(claims, maker.make)
        return next_at

    async def _pause_after(self, error: psycopg.Error, failures: int) -> None:
        """While the database fails, let the requests under way finish, and then try several times to record them.

        A result that is lost means that its receiver gets the event again.
        """
        is_out_of_time = self._seconds_left() < -LEASE_MARGIN_SECONDS / 2
        if failures and (not self._unrecorded or failures >= _RECORD_TRIES or is_out_of_time):
            raise error
        logger.warning("database-failed", error=describe(error))
        await asyncio.sleep(_FAULT_PAUSE_SECONDS)

    async def _blocking(self, function: Callable[..., T], *arguments: object) -> T:
        """Beside requests it runs on a thread, or a slow database would stop the event loop and time them out."""
        return await asyncio.to_thread(function, *arguments) if self._slots.is_busy else function(*arguments)

    def _seconds_left(self) -> float:
        """The longest attempt that it could still finish and record."""
        return self._deadline - time.monotonic()
