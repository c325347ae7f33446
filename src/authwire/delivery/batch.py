"""Sends what is due for a batch of events: claim, attempt concurrently, and record in bulk."""

import asyncio
import time
from collections import Counter
from collections.abc import Sequence
from functools import partial

import psycopg

from authwire.delivery import claims
from authwire.delivery.attempts import Attempts, log, log_fields
from authwire.delivery.claims import Outcome, Waiting
from authwire.infra.errors import describe
from authwire.infra.models import new_id
from authwire.infra.telemetry import logger
from authwire.runtime import Runtime

_SLOTS = 200  # requests under way at once
_TICK_SECONDS = 0.25  # how long a quick result waits for its neighbours before it is recorded
_SECOND_LOOKS = 4  # how often to ask again for deliveries whose target had no place free
_BRIEF_SECONDS = 0.5  # a target busy for less than this will probably be free in a moment
_RECORD_TRIES = 8


class Batch:
    def __init__(self, runtime: Runtime, event_ids: Sequence[str], seconds_left: float) -> None:
        self.counts: Counter[str] = Counter()
        self._runtime = runtime
        self._event_ids = event_ids
        self._owner = new_id()
        self._finish_by = time.monotonic() + seconds_left - claims.LEASE_MARGIN_SECONDS
        self._sending: set[asyncio.Task[Outcome]] = set()
        self._unrecorded: list[Outcome] = []

    async def run(self) -> list[Waiting]:
        """Returns the deliveries that are still unfinished. Raises if the database is out of reach."""
        for look in range(_SECOND_LOOKS + 1):
            await asyncio.sleep(0.025 * look)
            await self._send_all()
            waiting = claims.waiting(self._runtime, self._event_ids)
            if not any(map(self._is_held_up_briefly, waiting)):
                break
        return waiting

    async def _send_all(self) -> None:
        more = await self._claim()
        ticks = 0
        while self._sending:
            done, self._sending = await asyncio.wait(self._sending, timeout=_TICK_SECONDS)
            fresh = [task.result() for task in done]
            self._unrecorded += fresh
            ticks += 1
            try:
                await self._record(fresh)
                # A slow request keeps this invocation's messages, so what was passed over gets more chances.
                if more or (self._sending and ticks <= _SECOND_LOOKS):
                    more = await self._claim()
            except psycopg.Error as error:  # the requests under way must still be seen to their end
                logger.warning("database-failed", error=describe(error))

        # Receivers have these already. Losing the record would send them again.
        for tries_left in reversed(range(_RECORD_TRIES)):
            try:
                return await self._record()
            except psycopg.OperationalError:
                if not tries_left or time.monotonic() > self._finish_by + claims.LEASE_MARGIN_SECONDS / 2:
                    raise
                await asyncio.sleep(0.5)
        return None

    async def _claim(self) -> bool:
        """Start as many attempts as there is room and time for, and say whether there may be more."""
        room = _SLOTS - len(self._sending)
        if not room:
            return True
        attempts = Attempts(self._runtime)
        seconds = self._finish_by - time.monotonic()
        claim = partial(claims.claim, self._runtime, self._event_ids, self._owner, room=room, seconds=seconds)
        # A slow database must not stop the loop, or receivers would be blamed for its delay.
        claimed = await asyncio.to_thread(claim) if self._sending else claim()
        self._sending |= {asyncio.create_task(attempts.make(each)) for each in claimed}
        return len(claimed) == room

    async def _record(self, unlogged: Sequence[Outcome] = ()) -> None:
        if not self._unrecorded:
            return
        recording = asyncio.get_running_loop().run_in_executor(
            None, claims.record, self._runtime, self._unrecorded, self._owner
        )
        for outcome in unlogged:  # this takes about as long as Postgres does, so the two go on together
            log(outcome)
        dead = await recording
        for claim, _, attempt, error in self._unrecorded:
            if attempt:
                self.counts["AttemptsSucceeded" if attempt.reply.ok else "AttemptsFailed"] += 1
            elif error:
                self.counts["OwnFaults"] += 1
            if claim.id in dead:
                self.counts["PermanentFailures"] += 1
                logger.error("delivery-failed", **log_fields(claim), error=error)
        self._unrecorded = []

    def _is_held_up_briefly(self, delivery: Waiting) -> bool:
        now = self._runtime.clock.now()
        if delivery.lease_until or delivery.due_at > now:
            return False
        return not delivery.busy_since or (now - delivery.busy_since).total_seconds() < _BRIEF_SECONDS
