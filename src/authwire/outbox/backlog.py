"""The relay's work on the outbox: events that are unpublished, or that the topic never brought to a worker."""

import time
from collections.abc import Iterator
from datetime import datetime

from authwire.outbox import publisher, unpublished, unrouted
from authwire.runtime import Runtime

_CALLS_AT_ONCE = 16
_QUICK_SECONDS_PER_EVENT = 0.003
_EVENTS_PER_CALLER = 30  # three calls, which end within the relay's spare time even if each nearly times out


def _calls_at_once(last_claimed: int, seconds: float) -> int:
    """How many SNS calls to overlap. It is many only while SNS answers quickly, as a struggling topic times out."""
    return _CALLS_AT_ONCE if seconds < last_claimed * _QUICK_SECONDS_PER_EVENT else _CALLS_AT_ONCE // 4


def _take(batches: Iterator[int], limit: int) -> int:
    done = 0
    while done < limit and (sent := next(batches, None)) is not None:
        done += sent
    return done


def bypass_topic(runtime: Runtime, limit: int) -> int:
    """While SNS is down, send messages straight to the queue, also for events that are waiting to be published."""
    return _take(unrouted.scan(runtime, runtime.clock.now(), is_topic_down=lambda: True), limit)


class Backlog:
    """One relay pass. Each step goes on until it has handled `limit` events or more, or none is left."""

    def __init__(self, runtime: Runtime, started: datetime, *, logs_failures: bool = True) -> None:
        self._runtime = runtime
        self._logs_failures = logs_failures
        self._unpublished = unpublished.Unpublished(runtime.db, started)
        self._has_failed_to_publish = False
        self._unrouted = unrouted.scan(runtime, started, lambda: self._has_failed_to_publish)
        self._last_claimed = 0
        self._last_seconds = 0.0

    def publish_next(self, limit: int) -> int:
        try:
            return self._publish(limit)
        except Exception:
            self._has_failed_to_publish = True
            raise

    def queue_next(self, limit: int) -> int:
        return _take(self._unrouted, limit)

    def _publish(self, limit: int) -> int:
        runtime, done = self._runtime, 0
        while done < limit:
            # Claims grow as they go through, so an outage or a run of large events touches few rows.
            calls = _calls_at_once(self._last_claimed, self._last_seconds)
            room = max(limit, min(3 * self._last_claimed, calls * _EVENTS_PER_CALLER))
            claim = self._unpublished.claim(runtime.clock.now(), room)
            began = time.monotonic()
            result = publisher.publish(
                runtime, runtime.db, claim.events, calls_at_once=calls, logs_failures=self._logs_failures
            )
            if result.is_down or (result.failed and not result.published):
                raise ConnectionError(f"SNS is not taking events: {next(iter(result.failed.values()))}")
            self._last_claimed, self._last_seconds = len(claim.events), time.monotonic() - began
            done += len(claim.events)
            if not claim.has_more:
                break
        return done
