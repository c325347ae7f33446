"""Puts a message on the queue for deliveries that have none coming."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from authwire.db import routines
from authwire.db.database import Database, Row
from authwire.delivery import limits
from authwire.runtime import Runtime

_LINES_AT_ONCE = 100
_MESSAGES_PER_LINE = 200  # in one pass. More would not help, as any of them wakes a worker for the whole line


class DueDeliveries:
    """One relay pass over the lines that have work before the next pass."""

    def __init__(self, runtime: Runtime, started: datetime) -> None:
        self._runtime = runtime
        self._started = started
        self._turns = self._queue_in_turns()

    def queue_next(self, limit: int) -> int:
        queued = 0
        while queued < limit and (more := next(self._turns, None)) is not None:
            queued += more
        return queued

    def _queue_in_turns(self) -> Iterator[int]:
        db, ahead = self._runtime.db, self._runtime.clock.grace(limits.GRACE_SECONDS)
        targets = [row["target_id"] for row in routines.call(db, "lines_due_by", until=self._started + ahead)]
        for first in range(0, len(targets), _LINES_AT_ONCE):
            some = targets[first : first + _LINES_AT_ONCE]
            for line in routines.call(
                db, "unqueued", targets=some, most=_MESSAGES_PER_LINE, now=self._started, ahead=ahead
            ):
                yield _queue(self._runtime, line["delivery_ids"], due_by=line["due_by"])


def queue_now(runtime: Runtime, delivery_ids: Sequence[str]) -> None:
    """Queue messages for deliveries that were just restarted, so that they need not wait for the relay's next pass."""
    _queue(runtime, delivery_ids, due_by=runtime.clock.now())


def forget_messages(db: Database, now: datetime) -> None:
    """For when the queue is known to be empty: the relay's next pass queues everything unfinished."""
    later = "SELECT id FROM authwire.deliveries WHERE relay_at > %(now)s FOR NO KEY UPDATE"
    db.run(f"SELECT count(*) FROM {routines.name('set_relay_time')}(ARRAY({later}), %(now)s)", now=now)
    db.run("DELETE FROM authwire.spare_message")


def oldest_due(runtime: Runtime, now: datetime) -> datetime | None:
    """Since when a delivery has been waiting for a worker, leaving out those that their target's limits hold back."""
    concurrency = limits.default_concurrency(runtime.settings)
    oldest: datetime | None = routines.call(runtime.db, "oldest_due", now=now, default_concurrency=concurrency)[0][
        "result"
    ]
    return oldest


def _queue(runtime: Runtime, delivery_ids: Sequence[str], *, due_by: datetime) -> int:
    if not delivery_ids:
        return 0
    again = runtime.clock.now() + runtime.clock.grace(2 * limits.GRACE_SECONDS)
    rows = _move_relay_time(runtime.db, delivery_ids, no_later_than=due_by, to=again)
    sent = runtime.queue.send({row["event_id"]: row["tenant_id"] for row in rows})
    if unsent := [row["id"] for row in rows if row["event_id"] not in sent]:
        _move_relay_time(runtime.db, unsent, no_later_than=again, to=runtime.clock.now())
        raise ConnectionError(f"SQS did not take the messages of {len(unsent)} deliveries")
    return len(rows)


def _move_relay_time(db: Database, ids: Sequence[str], *, no_later_than: datetime, to: datetime) -> list[Row]:
    return db.all(
        f"""
        SELECT id, event_id, tenant_id FROM {routines.name("set_relay_time")}(ARRAY(
            SELECT id FROM authwire.deliveries WHERE id = ANY (%(ids)s::uuid[]) AND relay_at <= %(no_later_than)s
            FOR NO KEY UPDATE SKIP LOCKED), %(to)s)
        """,
        ids=list(ids),
        no_later_than=no_later_than,
        to=to,
    )
