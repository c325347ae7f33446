"""A worker's requests under way, and the room that they leave.

Requests to slow targets have slots of their own. One that turns out slow moves there, and so frees a quick slot.

While answers come fast, the worker claims more than it can start, so that no slot stands empty while results are being
recorded. Those claims wait here for a slot and for one of their target's places.
"""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from authwire.delivery import attempts
from authwire.delivery.claims import Claim, Outcome, Room
from authwire.delivery.policy import HandBack

SLOW_SECONDS = 5.0
_MIB = 1024 * 1024
_QUICK = Room(slots=200, bytes=12 * _MIB)
_SLOW = Room(slots=150, bytes=8 * _MIB)
_ALL = Room(slots=400, bytes=24 * _MIB)  # a Lambda process has 1,024 descriptors, and idle connections need some
_FAST_MS = 500  # beside slower answers, the wait for the next claim is too short to matter
_LONGEST_WAIT_SECONDS = 1.0  # for a slot. A claim's endpoint settings may be this far out of date
_POLL_SECONDS = 0.1  # how often a worker whose requests are all still out looks for new work
_LINGER_SECONDS = 0.01  # how long a result waits for others to be recorded with
_WORTHWHILE_BATCH = 50

Make = Callable[[Claim], Awaitable[Outcome]]


class Stock(NamedTuple):
    """The slots at one moment."""

    finished: list[Outcome]
    quick: Room
    slow: Room
    slow_targets: set[str]  # those whose requests have just been found slow
    is_sending: bool
    holds_slow: bool  # it is serving a target that was known to be slow


class _Job(NamedTuple):
    claim: Claim
    make: Make
    since: float  # when it began to wait, or was started


class Slots:
    def __init__(self) -> None:
        self._waiting: dict[str, deque[_Job]] = {}  # by target, in the order of their turns
        self._running: dict[asyncio.Task[None], _Job] = {}
        self._slow: set[asyncio.Task[None]] = set()  # those of the running that are in slow slots
        self._places: dict[str, int] = {}  # by target, as its latest claim gave them
        self._places_taken: Counter[str] = Counter()
        self._finished: list[Outcome] = []
        self._some_finished = asyncio.Event()
        self._enough_finished = asyncio.Event()

    @property
    def is_busy(self) -> bool:
        return bool(self._running or self._finished)

    def start(self, claims: Sequence[Claim], make: Make) -> None:
        for claim in claims:
            job = _Job(claim, make, time.monotonic())
            self._places[claim.target_id] = claim.places
            if claim.is_slow:
                self._slow.add(self._run(job))
            else:
                self._waiting.setdefault(claim.target_id, deque()).append(job)
        self._fill()

    def take_stock(self) -> Stock:
        """It hands over the results since the last call, and moves the requests that are stuck to slow slots."""
        for target in list(self._waiting):
            self._hand_back_stale(target)
        finished, self._finished = self._finished, []
        self._some_finished.clear()
        self._enough_finished.clear()
        long_ago = time.monotonic() - SLOW_SECONDS
        stuck = {task: job.claim.target_id for task, job in self._running.items() if job.since < long_ago}
        self._slow.update(stuck)

        slow = [self._running[task].claim for task in self._slow]
        waiting = [job for jobs in self._waiting.values() for job in jobs]
        slow_size, size = (
            sum(each.size for each in slow),
            sum(job.claim.size for job in (*self._running.values(), *waiting)),
        )
        fast = [each.claim.target_id for each in finished if each.attempt and each.attempt.duration_ms < _FAST_MS]
        ahead = _QUICK.slots - len(waiting) if fast else 0
        return Stock(
            finished=finished,
            quick=Room(self._free_slots() + ahead, min(_QUICK.bytes + slow_size, _ALL.bytes) - size, frozenset(fast)),
            slow=Room(_SLOW.slots - len(slow), _SLOW.bytes - slow_size),
            slow_targets={*stuck.values(), *(each.claim.target_id for each in finished if _was_slow(each))},
            is_sending=bool(self._running),
            holds_slow=any(each.is_slow for each in slow),
        )

    async def wait(self) -> None:
        """Until there are results worth recording, or it is time to look for new work anyway."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_POLL_SECONDS):
                await self._some_finished.wait()
            if not self._enough_finished.is_set():
                async with asyncio.timeout(_LINGER_SECONDS):
                    await self._enough_finished.wait()

    async def abandon(self) -> None:
        """Leave no request to go on in a later invocation, when its lease may have run out."""
        self._waiting.clear()
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)

    def _free_slots(self) -> int:
        return min(_QUICK.slots + len(self._slow), _ALL.slots) - len(self._running)

    def _fill(self) -> None:
        """Start waiting claims, one of each target in turn, as far as slots and places allow."""
        while self._waiting and self._free_slots() > 0:
            target = next((each for each in self._waiting if self._places_taken[each] < self._places[each]), None)
            if target is None:
                return
            self._hand_back_stale(target)
            if jobs := self._waiting.pop(target, None):
                self._run(jobs.popleft())
                if jobs:
                    self._waiting[target] = jobs

    def _hand_back_stale(self, target: str) -> None:
        jobs = self._waiting[target]
        is_paced = jobs[0].claim.endpoint.is_rate_limited
        long_ago = time.monotonic() - (attempts.PACED_READY_SECONDS if is_paced else _LONGEST_WAIT_SECONDS)
        while jobs and jobs[0].since < long_ago:
            self._finished.append(Outcome(jobs.popleft().claim, HandBack()))
        if not jobs:
            del self._waiting[target]

    def _run(self, job: _Job) -> asyncio.Task[None]:
        async def occupy() -> None:
            try:
                outcome = await job.make(job.claim)
            finally:
                del self._running[task]
                self._slow.discard(task)
                self._places_taken[job.claim.target_id] -= 1
            self._finished.append(outcome)
            self._some_finished.set()
            if len(self._finished) >= min(len(self._running), _WORTHWHILE_BATCH):
                self._enough_finished.set()
            self._fill()

        task = asyncio.create_task(occupy())
        self._running[task] = _Job(job.claim, job.make, time.monotonic())
        self._places_taken[job.claim.target_id] += 1
        return task


def _was_slow(outcome: Outcome) -> bool:
    attempt = outcome.attempt
    return attempt is not None and (attempt.reply.timed_out or attempt.duration_ms > SLOW_SECONDS * 1000)
