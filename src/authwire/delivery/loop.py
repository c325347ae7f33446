"""The engine: it keeps its slots full with whatever is due, and returns once it has nothing under way."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import NamedTuple

import psycopg

from authwire.delivery import attempts
from authwire.delivery.claims import LEASE_MARGIN_SECONDS, Claim, Outcome
from authwire.delivery.slots import Slots, Stock
from authwire.delivery.store import Store
from authwire.endpoints.targets import LONGEST_TIMEOUT_SECONDS
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger
from authwire.runtime import Runtime

_LONGEST_PAUSE_SECONDS = 0.2  # an idle worker waits this long for work, as for a rate limit's next token
_MOST_IDLE_TURNS = 5
_SHORTEST_PAUSE_SECONDS = 0.01
_SPARE_SLOTS = 20  # with fewer free, a worker doesn't offer to take new events off others
_RECORD_TRIES = 8
_FAULT_PAUSE_SECONDS = 0.5


class _Turn(NamedTuple):
    """What came of one run through the steps."""

    claims: list[Claim]
    next_at: datetime | None  # if there are none, when there may be some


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
        self._deadline = time.monotonic() + seconds_left - LEASE_MARGIN_SECONDS
        self._on_recorded = on_recorded
        self._on_short_of_time = on_short_of_time
        self._unrecorded: list[Outcome] = []
        self._has_more_to_route = False

    async def deliver_due(self, new_events: Sequence[str] = ()) -> None:
        """`new_events` are routed ahead of others that are waiting. It raises if the database is out of reach."""
        slots, idle_turns, failures = Slots(), 0, 0
        try:
            while True:
                stock, maker = slots.take_stock(), attempts.Attempts(self._runtime)
                try:
                    turn = await self._beside_requests(stock, partial(self._take_turn, stock, new_events))
                except psycopg.Error as error:
                    failures = 0 if slots.is_busy else failures + 1
                    await self._pause_after(error, failures)
                    continue
                new_events, failures = (), 0
                slots.start(turn.claims, maker.make)
                pause = (turn.next_at - self._runtime.clock.now()).total_seconds() if turn.next_at else math.inf
                if self._has_more_to_route:
                    continue
                if slots.is_busy:
                    idle_turns = 0
                    await slots.wait()
                elif pause <= _LONGEST_PAUSE_SECONDS and idle_turns < _MOST_IDLE_TURNS:
                    idle_turns += 1
                    await asyncio.sleep(max(pause, _SHORTEST_PAUSE_SECONDS))
                else:
                    return self._store.check_out()
        finally:
            await slots.abandon()

    def _take_turn(self, stock: Stock, new_events: Sequence[str]) -> _Turn:
        self._record(stock)
        self._check_in(stock)
        can_route = stock.quick.slots > 0 and self._seconds_left() > 0
        self._has_more_to_route = can_route and self._store.route(stock.quick.slots, new_events)

        claims, next_at, has_slow_work, is_short_of_time = self._store.claim(stock.quick, self._seconds_left())
        if is_short_of_time and (claims or stock.is_sending):
            self._on_short_of_time()
        if has_slow_work and stock.slow.slots > 0:
            with suppress(psycopg.Error):  # the quick claims must still be sent, and the next turn meets the same fault
                if self._store.may_serve_slow():
                    claims += self._store.claim(stock.slow, self._seconds_left(), slow=True).claims
        return _Turn(claims, next_at)

    def _record(self, stock: Stock) -> None:
        self._unrecorded += stock.finished
        if self._unrecorded:
            dead = self._store.record(self._unrecorded)
            recorded, self._unrecorded = self._unrecorded, []
            attempts.count(self.counts, recorded, dead)
            self._on_recorded(recorded)
        answered = {each.claim.target_id for each in stock.finished if each.claim.is_slow and each.attempt}
        if stock.slow_targets or answered:
            self._store.note_speeds(stock.slow_targets, quick=answered - stock.slow_targets)

    def _check_in(self, stock: Stock) -> None:
        """Others leave new events to a worker that has room. So it checks out before what may be its last look."""
        if stock.is_sending:
            has_time = self._seconds_left() >= LONGEST_TIMEOUT_SECONDS
            has_room = all(each.slots >= _SPARE_SLOTS and each.bytes > 0 for each in (stock.quick, stock.slow))
            is_keeping_up = not self._has_more_to_route  # or a new event would wait behind its tenant's backlog
            self._store.check_in(has_room=has_room and has_time and is_keeping_up, holds_slow=stock.holds_slow)
        else:
            self._store.check_out()

    async def _beside_requests(self, stock: Stock, take_turn: Callable[[], _Turn]) -> _Turn:
        """Beside requests a turn needs a thread, or a slow database would stop them and time them out."""
        turn = asyncio.get_running_loop().run_in_executor(None, take_turn) if stock.is_sending else None
        attempts.log(stock.finished)  # while the database works
        return await turn if turn else take_turn()

    async def _pause_after(self, error: psycopg.Error, failures: int) -> None:
        """While the database fails, let the requests under way finish, and then try several times to record them.

        A result that is lost means that its receiver gets the event again.
        """
        is_out_of_time = self._seconds_left() < -LEASE_MARGIN_SECONDS / 2
        if failures and (not self._unrecorded or failures >= _RECORD_TRIES or is_out_of_time):
            raise error
        logger.warning("database-failed", error=describe(error))
        await asyncio.sleep(_FAULT_PAUSE_SECONDS)

    def _seconds_left(self) -> float:
        """The longest attempt that it could still finish and record."""
        return self._deadline - time.monotonic()
