"""Starting deliveries again. A request is durable once committed: the queue only makes it prompt."""

from datetime import datetime, timedelta
from functools import partial
from typing import Any

from pydantic import Field

from authwire.delivery import requeue
from authwire.endpoints import registry
from authwire.infra import routines
from authwire.infra.database import Row
from authwire.infra.errors import Conflict, NotFound, ValidationError
from authwire.infra.models import Input, Timestamp, View
from authwire.operation import Commit, Operation
from authwire.outbox import publisher, store
from authwire.runtime import Runtime

_QUEUED_AT_ONCE = 200  # the relay queues the rest
_SCHEDULED_WINDOW = timedelta(days=3)

# History stays. A lease stays too: its owner records its attempt, and sees that the round has changed.
_RESTART = """
    status = 'pending', due_at = %(now)s, relay_at = %(now)s, round = d.round + 1, round_attempts = 0,
    round_started_at = NULL, fault_since = NULL, failed_at = NULL
"""
_HAS_TARGET = """(d.destination IS NOT NULL
    OR EXISTS (SELECT FROM authwire.endpoints w WHERE w.id = d.target_id AND w.is_active))"""


class Span(Input):
    since: Timestamp
    until: Timestamp | None = None


class Recovery(View):
    count: int
    retained_since: Timestamp = Field(description="Events older than this may have been removed.")


def replay_delivery(op: Operation, delivery_id: str) -> None:
    with op.commit() as tx:
        row = tx.one(
            "SELECT event_id FROM authwire.deliveries WHERE tenant_id = %(tenant)s AND id = %(id)s",
            id=delivery_id,
        )
        if not row:
            raise NotFound("There is no such delivery")
        if not _restart(op, tx, row["event_id"], "d.id = %(id)s", id=delivery_id):
            raise Conflict("The delivery's endpoint is inactive or deleted")
        # The other restarts want only an acknowledgement, so an attempt under way can satisfy them. Not this one.
        tx.run(
            "UPDATE authwire.deliveries SET resend_round = round WHERE tenant_id = %(tenant)s AND id = %(id)s",
            id=delivery_id,
        )


def retry_event(op: Operation, event_id: str) -> None:
    store.get(op.db, event_id)
    with op.commit() as tx:
        tx.run(
            "UPDATE authwire.outbound_events SET publish_after = %(now)s"
            " WHERE tenant_id = %(tenant)s AND id = %(id)s AND publish_status = 'failed'",
            id=event_id,
            now=tx.now,
        )
        _restart(op, tx, event_id, "d.status <> 'succeeded'")
        tx.afterwards.append(partial(publisher.publish_ids, op.runtime, op.runtime.db, [event_id]))


def retry_dead_letter(op: Operation, event_id: str) -> None:
    with op.commit() as tx:
        if not tx.one(
            "SELECT 1 FROM authwire.deliveries"
            " WHERE tenant_id = %(tenant)s AND event_id = %(id)s AND status = 'failed' LIMIT 1",
            id=event_id,
        ):
            raise NotFound("There is no such dead letter")
        if not restart_failed(op, tx, event_id):
            raise Conflict("Every endpoint that this event failed at is inactive or deleted")


def restart_failed(op: Operation, tx: Commit, event_id: str) -> int:
    return _restart(op, tx, event_id, "d.status = 'failed'")


def recover(op: Operation, endpoint_id: str, span: Span) -> Recovery:
    if span.until and span.until < span.since:
        raise ValidationError("until: is before since")
    with op.commit() as tx:
        endpoint = registry.row_of(tx, endpoint_id, lock=True)
        if not endpoint["is_active"]:
            raise Conflict("The endpoint is inactive; turn it on first")
        # One statement, so the events never pass through this process, however many there are.
        (row,) = tx.all(
            f"""
            WITH missed AS (
                SELECT e.id, e.seq FROM authwire.outbound_events e, authwire.endpoints w
                WHERE e.tenant_id = %(tenant)s AND w.id = %(id)s AND {routines.name("is_owed")}(w, e.event_type)
                  AND e.occurred_at >= %(since)s AND e.occurred_at <= coalesce(%(until)s::timestamptz, 'infinity')
                  AND NOT EXISTS (
                      SELECT FROM authwire.deliveries d
                      WHERE d.event_id = e.id AND d.target_id = %(id)s AND d.status = 'succeeded')
                ORDER BY e.seq FOR KEY SHARE OF e
            ), restarted AS (
                INSERT INTO authwire.deliveries AS d
                    (tenant_id, event_id, event_seq, target_id, created_at, due_at, relay_at)
                SELECT %(tenant)s, missed.id, missed.seq, %(id)s, %(now)s, %(now)s, %(now)s FROM missed
                ON CONFLICT (event_id, target_id) DO UPDATE SET {_RESTART} WHERE d.status <> 'succeeded'
                RETURNING d.id
            )
            SELECT (SELECT count(*) FROM restarted) AS count,
                   ARRAY(SELECT id::text FROM restarted LIMIT %(first)s) AS first
            """,
            id=endpoint_id,
            since=span.since,
            until=span.until,
            now=tx.now,
            first=_QUEUED_AT_ONCE,
        )
        _queue_afterwards(op, tx, row["first"])
    retained = timedelta(days=op.runtime.settings.retention_days)
    return Recovery(count=row["count"], retained_since=tx.now - retained)


def restart_recent_dead_letters(runtime: Runtime, *, started: datetime, limit: int) -> int:
    """The scheduled replay, across tenants. The relay's next step queues what this restarts."""
    return runtime.db.run(
        f"""
        UPDATE authwire.deliveries d SET {_RESTART} WHERE d.id = ANY (ARRAY(
            SELECT d.id FROM authwire.deliveries d JOIN authwire.outbound_events e ON e.id = d.event_id
            WHERE d.status = 'failed' AND d.first_failed_at >= %(since)s AND d.failed_at < %(now)s
              AND {_HAS_TARGET}
            LIMIT %(limit)s FOR NO KEY UPDATE OF d SKIP LOCKED FOR KEY SHARE OF e SKIP LOCKED))
        """,
        since=started - _SCHEDULED_WINDOW,
        now=started,
        limit=limit,
    )


def _restart(op: Operation, tx: Commit, event_id: str, which: str, **params: Any) -> int:
    # Holding the event keeps clean-up from removing it, as finished, at this very moment.
    tx.run(
        "SELECT FROM authwire.outbound_events WHERE tenant_id = %(tenant)s AND id = %(id)s FOR KEY SHARE",
        id=event_id,
    )
    rows: list[Row] = tx.all(
        f"""
        UPDATE authwire.deliveries d SET {_RESTART}
        WHERE d.tenant_id = %(tenant)s AND d.event_id = %(event_id)s AND {which} AND {_HAS_TARGET}
        RETURNING d.id
        """,
        event_id=event_id,
        now=tx.now,
        **params,
    )
    _queue_afterwards(op, tx, [row["id"] for row in rows])
    return len(rows)


def _queue_afterwards(op: Operation, tx: Commit, delivery_ids: list[str]) -> None:
    if delivery_ids:
        tx.afterwards.append(partial(requeue.queue_now, op.runtime, delivery_ids))
