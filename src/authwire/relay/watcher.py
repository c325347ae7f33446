"""Publishes events as they are committed, until a later pass has taken over.

It polls, because a transaction pooler does not carry LISTEN, and NOTIFY makes the application's commits take turns.
"""

import time
from collections.abc import Callable
from datetime import UTC, datetime

from authwire.infra.errors import describe
from authwire.infra.telemetry import logger
from authwire.outbox.backlog import Backlog, bypass_topic
from authwire.relay import BATCH, Report, passes
from authwire.runtime import Runtime

POLL_SECONDS = 0.2
THOROUGH_SECONDS = 5  # how often it tries all unpublished events, failed ones too, whatever `_GLANCE` shows
LONGEST_PAUSE_SECONDS = 5

_LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)

# The cheap question of each poll: has a later pass started, and are there new events?
#
# A new event has a row in `unrouted_events` from its commit, however late that is, until a worker sees it. That table
# stays small, whereas the index of unpublished events keeps an entry for every event since the last vacuum.
_GLANCE = """
    SELECT EXISTS (SELECT FROM authwire.relay_passes WHERE is_prompt AND started_at > %(started_at)s) AS is_relieved,
           EXISTS (SELECT FROM authwire.unrouted_events) AS has_unrouted_events
"""


class Watcher:
    """One pass's watch. Of the passes that are awake together, the one that started last stays."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._report = Report(counts={"eventsPublished": 0, "eventsQueued": 0})
        self._began = time.monotonic()
        self._started_at: datetime | None = None  # once it is recorded
        self._next_thorough = self._began
        self._backlog: Backlog | None = None  # set while there is more to publish
        self._is_relieved = False

    def watch(self, has_time: Callable[[], bool]) -> Report:
        pause = POLL_SECONDS
        while has_time() and not self._is_relieved:
            try:
                self._poll()
                pause = POLL_SECONDS
            except Exception as error:
                self._note("watching", error)
                self._backlog = None
                pause = min(2 * pause, LONGEST_PAUSE_SECONDS)
            if not self._backlog and not self._is_relieved:
                _sleep(pause, has_time)
        return self._report

    def _poll(self) -> None:
        runtime = self._runtime
        if not self._started_at:
            _ = runtime.aws.sns  # the client is slow to make, so make it while the last pass is still watching
            self._started_at = passes.record_start(
                runtime.db, is_prompt=True, seconds_ago=time.monotonic() - self._began
            )
        (seen,) = runtime.db.all(_GLANCE, started_at=self._started_at)
        self._is_relieved = seen["is_relieved"]
        if self._is_relieved:
            return
        if not self._backlog and time.monotonic() >= self._next_thorough:
            self._next_thorough = time.monotonic() + THOROUGH_SECONDS
            self._backlog = Backlog(runtime, runtime.clock.now(), logs_failures=False)
        elif not self._backlog and seen["has_unrouted_events"]:
            # A pass retries only what failed before its start, so this one publishes only new events.
            self._backlog = Backlog(runtime, _LONG_AGO, logs_failures=False)
        if self._backlog:
            self._publish(self._backlog)

    def _publish(self, backlog: Backlog) -> None:
        try:
            published = backlog.publish_next(BATCH)
        except ConnectionError:
            self._bypass_topic()
            raise
        self._report.counts["eventsPublished"] += published
        if published < BATCH:
            self._backlog = None

    def _bypass_topic(self) -> None:
        try:
            self._report.counts["eventsQueued"] += bypass_topic(self._runtime, BATCH)
        except Exception as error:
            self._note("eventsQueued", error)

    def _note(self, step: str, error: Exception) -> None:
        """An outage fails every poll, and is logged once in a pass."""
        if step not in self._report.errors:
            logger.exception("relay-step-failed", step=step)
        self._report.errors[step] = describe(error)


def _sleep(seconds: float, has_time: Callable[[], bool]) -> None:
    until = time.monotonic() + seconds
    while has_time() and (left := until - time.monotonic()) > 0:
        time.sleep(min(left, POLL_SECONDS))
