"""The relay's work on the outbox: events that are unpublished, or that the topic never brought to a worker."""

import time
from datetime import datetime

from authwire.infra.database import Database
from authwire.outbox import publisher, unpublished
from authwire.runtime import Runtime

_UNSEEN_GRACE_SECONDS = 60
_CALLS_AT_ONCE = 16
_QUICK_SECONDS_PER_EVENT = 0.003
_EVENTS_PER_CALLER = 30  # three calls, which end within the relay's spare time even if each nearly times out


def _calls_at_once(last_claimed: int, seconds: float) -> int:
    """Many calls only while the last claim went through quickly: a topic that is struggling would time them out."""
    return _CALLS_AT_ONCE if seconds < last_claimed * _QUICK_SECONDS_PER_EVENT else _CALLS_AT_ONCE // 4


class Backlog:
    """One relay pass. Each step goes on until it has handled `limit` events or more, or none is left."""

    def __init__(self, runtime: Runtime, started: datetime) -> None:
        self._runtime = runtime
        self._unpublished = unpublished.Unpublished(runtime.db, started)
        self._started = started
        self._last_claimed = 0
        self._last_seconds = 0.0

    def publish_next(self, limit: int) -> int:
        runtime, done = self._runtime, 0
        while done < limit:
            # Claims grow as they go through, so an outage or a run of large events touches few rows.
            calls = _calls_at_once(self._last_claimed, self._last_seconds)
            room = max(limit, min(3 * self._last_claimed, calls * _EVENTS_PER_CALLER))
            claim = self._unpublished.claim(runtime.clock.now(), room)
            began = time.monotonic()
            result = publisher.publish(runtime, runtime.db, claim.events, calls_at_once=calls)
            if result.is_down or (result.failed and not result.published):
                raise ConnectionError(f"SNS is not taking events: {next(iter(result.failed.values()))}")
            self._last_claimed, self._last_seconds = len(claim.events), time.monotonic() - began
            done += len(claim.events)
            if not claim.has_more:
                break
        return done

    def queue_next(self, limit: int) -> int:
        return queue_unseen(self._runtime, started=self._started, limit=limit)


def queue_unseen(runtime: Runtime, *, started: datetime, limit: int) -> int:
    """Queue events that no worker has seen, though they were published a while ago or can't be.

    This goes straight to the queue, so the topic's other subscribers get no repeat, and webhooks flow
    while SNS is down.
    """
    rows = runtime.db.all(
        """
        UPDATE authwire.unrouted_events SET queued_at = %(now)s WHERE event_id = ANY (ARRAY(
            SELECT u.event_id FROM authwire.unrouted_events u JOIN authwire.outbound_events e ON e.id = u.event_id
            WHERE u.queued_at < %(overdue)s
              AND (e.publish_status = 'failed' OR coalesce(e.published_at, e.publish_after) < %(overdue)s)
            ORDER BY u.queued_at LIMIT %(limit)s FOR UPDATE OF u SKIP LOCKED))
        RETURNING event_id, tenant_id
        """,
        now=runtime.clock.now(),
        overdue=started - runtime.clock.grace(_UNSEEN_GRACE_SECONDS),
        limit=limit,
    )
    tenants = {row["event_id"]: row["tenant_id"] for row in rows}
    if unsent := tenants.keys() - runtime.queue.send(tenants):
        runtime.db.run(
            "UPDATE authwire.unrouted_events SET queued_at = '-infinity' WHERE event_id = ANY (%(ids)s::uuid[])",
            ids=list(unsent),
        )
        raise ConnectionError(f"SQS did not take {len(unsent)} messages")
    return len(rows)


def oldest_unpublished(db: Database) -> datetime | None:
    return unpublished.oldest(db)
