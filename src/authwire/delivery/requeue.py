"""Puts a message on the queue for deliveries that have none coming."""

from collections.abc import Sequence
from datetime import datetime

from authwire.delivery import limits
from authwire.infra import routines
from authwire.infra.database import Database, Row
from authwire.runtime import Runtime

_LINES_AT_ONCE = 100
_MESSAGES_PER_LINE = 200  # in one pass. More would not help, as any of them wakes a worker for the whole line

_CLAIM = """
    UPDATE authwire.deliveries SET relay_at = %(again)s WHERE id = ANY (ARRAY(
        SELECT id FROM authwire.deliveries WHERE id = ANY (%(ids)s::uuid[]) AND relay_at <= %(due_by)s
        FOR NO KEY UPDATE SKIP LOCKED))
    RETURNING id, event_id, tenant_id
"""


class DueDeliveries:
    """One relay pass over every target's line, for the deliveries that fall due before the next pass."""

    def __init__(self, runtime: Runtime, started: datetime) -> None:
        self._runtime = runtime
        self._started = started
        self._after: str | None = None

    def queue_next(self, limit: int) -> int:
        runtime, queued = self._runtime, 0
        while queued < limit:
            lines = runtime.db.all(
                f"SELECT * FROM {routines.name('unqueued')}(%(after)s, %(lines)s, %(most)s, %(started)s, %(ahead)s)",
                after=self._after,
                lines=_LINES_AT_ONCE,
                most=_MESSAGES_PER_LINE,
                started=self._started,
                ahead=runtime.clock.grace(limits.GRACE_SECONDS),
            )
            if not lines:
                break
            for line in lines:
                self._after = line["target_id"]
                queued += _queue(runtime, line["delivery_ids"], due_by=line["due_by"])
                if queued >= limit:
                    break
        return queued


def queue_now(runtime: Runtime, delivery_ids: Sequence[str]) -> None:
    """Queue messages for deliveries that were just restarted, so that they need not wait for the relay's next pass."""
    _queue(runtime, delivery_ids, due_by=runtime.clock.now())


def forget_messages(db: Database, now: datetime) -> None:
    """For when the queue is known to be empty: the relay's next pass queues everything unfinished."""
    db.run("UPDATE authwire.deliveries SET relay_at = %(now)s WHERE relay_at > %(now)s", now=now)
    db.run("DELETE FROM authwire.spare_message")


def oldest_due(runtime: Runtime, now: datetime) -> datetime | None:
    """Since when a delivery has been waiting for a worker, leaving out those that their target's limits hold back."""
    (row,) = runtime.db.all(
        f"SELECT {routines.name('oldest_due')}(%(now)s, %(concurrency)s) AS at",
        now=now,
        concurrency=limits.default_concurrency(runtime.settings),
    )
    oldest: datetime | None = row["at"]
    return oldest


def _queue(runtime: Runtime, delivery_ids: Sequence[str], *, due_by: datetime) -> int:
    if not delivery_ids:
        return 0
    again = runtime.clock.now() + runtime.clock.grace(2 * limits.GRACE_SECONDS)
    rows = runtime.db.all(_CLAIM, ids=list(delivery_ids), due_by=due_by, again=again)
    _send(runtime, rows)
    return len(rows)


def _send(runtime: Runtime, rows: list[Row]) -> None:
    sent = runtime.queue.send({row["event_id"]: row["tenant_id"] for row in rows})
    if unsent := [row["id"] for row in rows if row["event_id"] not in sent]:
        runtime.db.run(
            """
            UPDATE authwire.deliveries SET relay_at = %(now)s WHERE id = ANY (ARRAY(
                SELECT id FROM authwire.deliveries WHERE id = ANY (%(ids)s::uuid[]) AND relay_at IS NOT NULL
                FOR NO KEY UPDATE SKIP LOCKED))
            """,
            now=runtime.clock.now(),
            ids=unsent,
        )
        raise ConnectionError(f"SQS did not take the messages of {len(unsent)} deliveries")
