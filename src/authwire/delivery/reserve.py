"""Deliveries that are claimed a moment early, so that a quick endpoint's slots don't stand empty during each exchange.

More workers can't help an endpoint that is at its `maxConcurrency`. A reserved delivery only ever takes the place of
one of this worker's requests to the same target that has finished, so the limit holds.
"""

import time
from collections import Counter, deque
from collections.abc import Sequence

from authwire.delivery.claims import Claim, Outcome

_MOST = 200
_LONGEST_REQUEST_MS = 500  # beside slower requests, the wait for an exchange is too short to matter
_LONGEST_WAIT_SECONDS = 1.0  # for a place. A reserved delivery's endpoint settings may be this far out of date


class Reserve:
    def __init__(self) -> None:
        self._target: str | None = None
        self._waiting: deque[tuple[Claim, float]] = deque()
        self._vacant: Counter[str] = Counter()  # by target: requests that have finished, but whose leases still count

    def size(self) -> int:
        return sum(claim.size for claim, _ in self._waiting)

    def wanted_after(self, outcomes: Sequence[Outcome]) -> tuple[str | None, int]:
        """The target to reserve for, and how many deliveries.

        That is as many as have just finished, provided that all of those went to one target and were answered fast.
        """
        targets = {each.claim.target_id for each in outcomes} | ({self._target} if self._waiting else set())
        if len(targets) > 1 or not all(
            each.attempt and each.attempt.duration_ms < _LONGEST_REQUEST_MS for each in outcomes
        ):
            return None, 0
        return next(iter(targets), None), min(len(outcomes), _MOST - len(self._waiting))

    def add(self, claims: Sequence[Claim]) -> list[Claim]:
        """Take in reserved claims, and return those that can start at once because a place is already free."""
        if not claims:
            return []
        self._target = target = claims[0].target_id
        vacant = min(self._vacant[target], len(claims))
        self._vacant[target] -= vacant
        until = time.monotonic() + _LONGEST_WAIT_SECONDS
        self._waiting.extend((claim, until) for claim in claims[vacant:])
        return list(claims[:vacant])

    def successor(self, finished: Claim) -> Claim | None:
        """The reserved claim that takes the place of a finished request, if there is one."""
        if self._waiting and finished.target_id == self._target and time.monotonic() < self._waiting[0][1]:
            return self._waiting.popleft()[0]
        self._vacant[finished.target_id] += 1
        return None

    def settle(self, *, is_idle: bool) -> list[Claim]:
        """Call it when results are handed in, since that gives up their places. Returns the claims to hand back."""
        self._vacant.clear()
        if not self._waiting or not (is_idle or time.monotonic() >= self._waiting[0][1]):
            return []
        unused = [claim for claim, _ in self._waiting]
        self._waiting.clear()
        return unused
