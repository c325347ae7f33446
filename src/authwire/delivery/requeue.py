"""Puts a message on the queue for deliveries that have none coming."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta

from authwire.delivery.claims import BACKLOG, GRACE_SECONDS, share
from authwire.infra.database import Database, Row
from authwire.runtime import Runtime

_STALLED = timedelta(seconds=5)

_CLAIM = """
    UPDATE authwire.deliveries SET relay_at = %(again)s WHERE id = ANY (ARRAY(
        SELECT id FROM authwire.deliveries WHERE relay_at <= %(due_by)s AND {which}
        ORDER BY relay_at LIMIT %(limit)s FOR NO KEY UPDATE SKIP LOCKED))
    RETURNING id, event_id, tenant_id, target_id
"""


class DueDeliveries:
    """One relay pass over the deliveries whose time has come."""

    def __init__(self, runtime: Runtime, started: datetime) -> None:
        self._runtime = runtime
        self._started = started
        self._queued: Counter[tuple[str, str]] = Counter()  # by tenant and target

    def queue_next(self, limit: int) -> int:
        rows = self._runtime.db.all(
            _CLAIM.format(which="target_id <> ALL (%(skipped)s::uuid[])"),
            again=_again(self._runtime),
            due_by=self._started,
            skipped=self._stalled(),
            limit=limit,
        )
        self._queued.update((row["tenant_id"], row["target_id"]) for row in rows)
        _send(self._runtime, rows)
        return len(rows)

    def _stalled(self) -> list[str]:
        """Targets that have had plenty from this pass and are not keeping up. More would only bounce."""
        if not (flooded := [key for key, count in self._queued.items() if count >= BACKLOG]):
            return []
        now = self._runtime.clock.now()
        rows = self._runtime.db.all(
            "SELECT target_id FROM authwire.crowded_targets(%(tenants)s, %(now)s, %(share)s, NULL)"
            " WHERE since < %(since)s AND target_id = ANY (%(ids)s::uuid[])",
            tenants=[tenant_id for tenant_id, _ in flooded],
            now=now,
            share=share(self._runtime),
            since=now - _STALLED,
            ids=[target_id for _, target_id in flooded],
        )
        return [row["target_id"] for row in rows]


def queue_now(runtime: Runtime, delivery_ids: Sequence[str]) -> None:
    """Save deliveries that were just restarted from waiting for the relay's next pass."""
    rows = runtime.db.all(
        _CLAIM.format(which="id = ANY (%(ids)s::uuid[])"),
        again=_again(runtime),
        due_by=runtime.clock.now(),
        ids=list(delivery_ids),
        limit=len(delivery_ids),
    )
    _send(runtime, rows)


def forget_messages(db: Database, now: datetime) -> None:
    """For when the queue is known to be empty: the relay's next pass queues everything unfinished."""
    db.run("UPDATE authwire.deliveries SET relay_at = %(now)s WHERE relay_at > %(now)s", now=now)


def oldest_due(db: Database, now: datetime) -> datetime | None:
    (row,) = db.all(
        "SELECT min(due_at) AS at FROM authwire.deliveries"
        " WHERE relay_at IS NOT NULL AND due_at < %(now)s AND coalesce(lease_until < %(now)s, true)",
        now=now,
    )
    oldest: datetime | None = row["at"]
    return oldest


def _again(runtime: Runtime) -> datetime:
    return runtime.clock.now() + runtime.clock.grace(2 * GRACE_SECONDS)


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
