"""One invocation's work: it keeps its slots full with whatever is due, and leaves once it has nothing under way."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import psycopg

from authwire.delivery import claims, exchange, screening
from authwire.delivery.attempts import Attempts, log, log_fields
from authwire.delivery.claims import Claim, Outcome
from authwire.delivery.exchange import NO_ROOM, Answer, Offer, Room
from authwire.delivery.slots import Slots, was_slow
from authwire.endpoints.targets import LONGEST_TIMEOUT_SECONDS
from authwire.infra.errors import describe
from authwire.infra.models import new_id
from authwire.infra.telemetry import logger
from authwire.runtime import Runtime

_SECOND_LOOKS = 5  # how often a worker with nothing to do asks again, when told that it may be worth it
_SECOND_LOOK_SECONDS = 0.01
_RECORD_TRIES = 8
_FAULT_PAUSE_SECONDS = 0.5


@dataclass
class _Survey:
    """An idle worker's check of every target's line for due work. With many targets, it takes several exchanges."""

    found_due: bool = False
    next_due: datetime | None = None
    is_whole: bool = False
    _began: bool = False

    def add(self, offer: Offer, answer: Answer) -> None:
        self.found_due |= answer.found_due
        self.next_due = min(filter(None, (self.next_due, answer.next_due)), default=None)
        self._began |= offer.after_target is None
        self.is_whole = self._began and answer.last_target is None


class Shift:
    def __init__(
        self,
        runtime: Runtime,
        event_ids: Sequence[str],
        seconds_left: float,
        *,
        has_returned: bool,
        wake_another: Callable[[], None],
        on_recorded: Callable[[Sequence[Outcome]], None],
    ) -> None:
        """`has_returned` says that one of its messages had been received before.

        `wake_another` wakes another worker, when this one nears its end with work left.
        `on_recorded` may use the database.
        """
        self.counts: Counter[str] = Counter()
        self._runtime = runtime
        self._event_ids = event_ids
        self._has_returned = has_returned
        # Before it leaves, a worker must check every line if it may hold the spare message or has sent other workers'
        # events. Due work that has no message of its own depends on that check.
        self._must_survey = has_returned
        self._wake_another = wake_another
        self._on_recorded = on_recorded
        self._id = new_id()
        self._started = datetime.now(UTC)
        self._finish_by = time.monotonic() + seconds_left - claims.LEASE_MARGIN_SECONDS
        self._slots = Slots()
        self._unrecorded: list[Outcome] = []
        self._unused: list[Claim] = []
        self._last: Answer | None = None
        self._failing = False
        self._waking: asyncio.Future[None] | None = None

    async def run(self) -> Answer:
        """Returns the last exchange's answer. Raises if the database is out of reach."""
        try:
            return await self._work()
        finally:
            await self._slots.abandon()
            if self._waking:
                await self._waking

    async def _work(self) -> Answer:
        looks, survey = 0, _Survey()
        while True:
            offer, answer = await self._exchange_until_it_works()
            if answer.waiting is None:
                looks, survey = 0, _Survey()
                if answer.found_due and not offer.is_fresh and not self._waking:
                    self._waking = asyncio.ensure_future(asyncio.to_thread(self._wake_another))
                if not answer.unscreened:
                    await self._slots.wait()
                continue
            survey.add(offer, answer)
            if self._must_survey and offer.seconds > 0 and not survey.is_whole:
                continue
            if not answer.look_again or looks == _SECOND_LOOKS:
                return replace(answer, found_due=survey.found_due, next_due=survey.next_due)
            looks, survey = looks + 1, _Survey()
            await asyncio.sleep(_SECOND_LOOK_SECONDS)

    async def _exchange_until_it_works(self) -> tuple[Offer, Answer]:
        """While the database fails, let the requests under way finish, and then try several times to record them.

        A result that is lost means that its receiver gets the event again.
        """
        tries = 0
        while True:
            try:
                return await self._exchange()
            except psycopg.Error as error:
                self._failing = True
                self._take_results()
                if not self._slots:
                    tries += 1
                    out_of_time = time.monotonic() > self._finish_by + claims.LEASE_MARGIN_SECONDS / 2
                    if not self._unrecorded or tries == _RECORD_TRIES or out_of_time:
                        raise
                logger.warning("database-failed", error=describe(error))
                await asyncio.sleep(_FAULT_PAUSE_SECONDS)

    async def _exchange(self) -> tuple[Offer, Answer]:
        verdicts = await self._screen()
        self._take_results()
        offer, attempts = self._offer(verdicts), Attempts(self._runtime)
        # While requests are under way it runs on a thread, or a slow database would stop the event loop and time them
        # out.
        answer = (
            self._exchange_and_report(offer)
            if offer.is_idle
            else await asyncio.to_thread(self._exchange_and_report, offer)
        )
        self._slots.start(answer.claims, attempts.make)
        self._must_survey |= any(each.event.id not in self._event_ids for each in answer.claims)
        self._count(offer.outcomes, answer.dead)
        self._unrecorded, self._unused, self._last, self._failing = [], [], answer, False
        return offer, answer

    async def _screen(self) -> screening.Verdicts:
        if self._failing or not self._last or not self._last.unscreened:
            return {}
        return await asyncio.to_thread(screening.screen, self._runtime.db, self._last.unscreened)

    def _exchange_and_report(self, offer: Offer) -> Answer:
        answer = exchange.exchange(self._runtime, offer)
        self._on_recorded(offer.outcomes)
        return answer

    def _take_results(self) -> None:
        finished, unused = self._slots.collect()
        self._unused += unused
        log(finished)
        self._unrecorded += finished

    def _offer(self, verdicts: screening.Verdicts) -> Offer:
        load, seconds = self._slots.load(), self._finish_by - time.monotonic()
        slow = load.stuck_targets | {each.claim.target_id for each in self._unrecorded if was_slow(each)}
        quick = {each.claim.target_id for each in self._unrecorded if each.claim.pool == "slow" and each.attempt}
        reserve_target, reserve_slots = self._slots.reserve.wanted_after(self._unrecorded)
        # After a failure it only records, in case claiming is what fails.
        takes_more = seconds > 0 and not self._failing
        return Offer(
            worker=self._id,
            started=self._started,
            events=self._event_ids,
            outcomes=self._unrecorded,
            verdicts=verdicts,
            unused=[each.id for each in self._unused],
            slow_targets=slow,
            quick_targets=quick - slow,
            quick=load.quick if takes_more else NO_ROOM,
            slow=load.slow if takes_more else NO_ROOM,
            reserve=Room(reserve_slots, load.spare_bytes) if takes_more and load.spare_bytes > 0 else NO_ROOM,
            reserve_target=reserve_target,
            seconds=seconds,
            after_target=self._last.last_target if self._last else None,
            is_first=not self._last,
            is_idle=not self._slots,
            is_fresh=seconds >= LONGEST_TIMEOUT_SECONDS,
            has_returned=self._has_returned and not self._last,
            holds_slow=load.holds_slow,
        )

    def _count(self, outcomes: Sequence[Outcome], dead: set[str]) -> None:
        for claim, _, attempt, error in outcomes:
            if attempt:
                self.counts["AttemptsSucceeded" if attempt.reply.ok else "AttemptsFailed"] += 1
            elif error:
                self.counts["OwnFaults"] += 1
            if claim.id in dead:
                self.counts["PermanentFailures"] += 1
                logger.error("delivery-failed", **log_fields(claim), error=error)
