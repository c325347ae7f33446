"""Starting deliveries again. A request is durable once committed: the queue only makes it prompt."""

from datetime import datetime, timedelta
from functools import partial
from typing import Any

from pydantic import Field

from authwire.endpoints import registry
from authwire.history import recovery, restarts
from authwire.infra.database import Row
from authwire.infra.errors import Conflict, NotFound, ValidationError
from authwire.infra.models import Input, Timestamp, View
from authwire.operation import Commit, Operation
from authwire.outbox import publisher, store
from authwire.runtime import Runtime

_SCHEDULED_WINDOW = timedelta(days=3)

_HAS_TARGET = """(d.destination IS NOT NULL
    OR EXISTS (SELECT FROM authwire.endpoints w WHERE w.id = d.target_id AND w.is_active))"""


class Span(Input):
    since: Timestamp
    until: Timestamp | None = None


class Recovery(View):
    count: int = Field(description="How many events the endpoint was missing. With a `filter`, an upper bound.")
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
            store.get(tx, row["event_id"])  # a 404, if clean-up has just removed it
            raise Conflict("The delivery's endpoint is inactive or deleted")
        # A replay must send a new request, so the answer to an attempt that is already under way does not end it.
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
            store.get(tx, event_id)  # a 404, if clean-up has just removed it
            raise Conflict("Every endpoint that this event failed at is inactive or deleted")


def restart_failed(op: Operation, tx: Commit, event_id: str) -> int:
    return _restart(op, tx, event_id, "d.status = 'failed'")


def recover(op: Operation, endpoint_id: str, span: Span) -> Recovery:
    if span.until and span.until < span.since:
        raise ValidationError("until: is before since")
    _require_active(registry.row_of(op.db, endpoint_id))
    planned = recovery.plan(op.db, endpoint_id, span.since, span.until, op.runtime.clock.now())
    with op.commit() as tx:
        _require_active(registry.row_of(tx, endpoint_id, lock=True))
        recovery.start(op.runtime, tx, endpoint_id, planned)
    retained = timedelta(days=op.runtime.settings.retention_days)
    return Recovery(count=planned.remaining, retained_since=tx.now - retained)


def restart_recent_dead_letters(runtime: Runtime, *, started: datetime, limit: int) -> int:
    """The scheduled replay, across tenants. The relay's next step queues what this restarts."""
    return runtime.db.run(
        f"""
        UPDATE authwire.deliveries d SET {restarts.ASSIGNMENTS} WHERE d.id = ANY (ARRAY(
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
        UPDATE authwire.deliveries d SET {restarts.ASSIGNMENTS}
        WHERE d.tenant_id = %(tenant)s AND d.event_id = %(event_id)s AND {which} AND {_HAS_TARGET}
        RETURNING d.id
        """,
        event_id=event_id,
        now=tx.now,
        **params,
    )
    restarts.wake_worker(op.runtime, tx, [row["id"] for row in rows])
    return len(rows)


def _require_active(endpoint: Row) -> None:
    if not endpoint["is_active"]:
        raise Conflict("The endpoint is inactive; turn it on first")
