"""Starts deliveries again. A committed request is never lost, since a message only makes a worker come sooner."""

from datetime import datetime, timedelta
from functools import partial
from typing import Any

from pydantic import Field

from authwire.db.database import Row
from authwire.endpoints import registry
from authwire.infra.errors import Conflict, NotFound, ValidationError
from authwire.operation import Commit, Operation
from authwire.outbox import publisher
from authwire.resend import recovery, restarts
from authwire.runtime import Runtime
from authwire.search import erased
from authwire.values.models import Input, Timestamp, View

_SCHEDULED_WINDOW = timedelta(days=3)

_HAS_TARGET = """(d.destination IS NOT NULL
    OR EXISTS (SELECT FROM authwire.endpoints w WHERE w.id = d.target_id AND w.is_active))"""


class Span(Input):
    since: Timestamp = Field(description="The start of the span.")
    until: Timestamp | None = Field(None, description="The end of the span. The default is now.")
    dry_run: bool = Field(False, description="If true, the events are only counted.")


class Recovery(View):
    count: int = Field(description="How many events the endpoint was missing. With a `filter`, an upper bound.")
    before_creation: int = Field(description="How many of them are from before the endpoint existed.")
    retained_since: Timestamp = Field(description="Events older than this may have been removed.")


def replay_delivery(op: Operation, delivery_id: str) -> None:
    with op.commit() as tx:
        row = tx.one(
            "SELECT event_id FROM authwire.deliveries d"
            " WHERE tenant_id = %(tenant)s AND id = %(id)s AND visible.delivery(d)",
            id=delivery_id,
        )
        if not row:
            raise NotFound("There is no such delivery")
        _hold_to_send(tx, row["event_id"])
        if not _restart(op, tx, row["event_id"], "d.id = %(id)s", "p_must_resend => true", id=delivery_id):
            raise Conflict("The delivery's endpoint is inactive or deleted")


def retry_event(op: Operation, event_id: str) -> None:
    with op.commit() as tx:
        _hold_to_send(tx, event_id)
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
        _hold_to_send(tx, event_id)
        if not _restart(op, tx, event_id, "d.status = 'failed'"):
            raise Conflict("Every endpoint that this event failed at is inactive or deleted")


def restart_failed(op: Operation, tx: Commit, event_id: str) -> int:
    """Restart an event's dead letters, and its cancelled deliveries at endpoints that still subscribe to it."""
    which = f"(d.status = 'failed' OR (d.status = 'cancelled' AND {restarts.is_owed()}))"
    return _restart(op, tx, event_id, which) if _hold(tx, event_id) else 0


def recover(op: Operation, endpoint_id: str, span: Span) -> Recovery:
    if span.until and span.until < span.since:
        raise ValidationError("until: is before since")
    _require_active(registry.row_of(op.db, endpoint_id))
    now = op.runtime.clock.now()
    planned, older = recovery.plan(op.db, endpoint_id, span.since, span.until, now)
    if not span.dry_run:
        with op.commit() as tx:
            _require_active(registry.row_of(tx, endpoint_id, lock=True))
            recovery.start(op.runtime, tx, endpoint_id, planned)
    retained = timedelta(days=op.runtime.settings.retention_days)
    return Recovery(count=planned.remaining, before_creation=older, retained_since=now - retained)


def restart_recent_dead_letters(runtime: Runtime, *, started: datetime, limit: int) -> int:
    """The scheduled replay, across tenants. The relay's next step queues what this restarts."""
    recent = f"""
        SELECT d.id FROM authwire.deliveries d JOIN authwire.outbound_events e ON e.id = d.event_id
        WHERE d.status = 'failed' AND d.first_failed_at >= %(since)s AND d.failed_at < %(now)s
          AND {_HAS_TARGET} AND {erased.can_be_sent()}
        LIMIT %(limit)s FOR NO KEY UPDATE OF d SKIP LOCKED FOR KEY SHARE OF e SKIP LOCKED
    """
    return runtime.db.run(restarts.statement(recent), since=started - _SCHEDULED_WINDOW, now=started, limit=limit)


def _hold(tx: Commit, event_id: str) -> bool | None:
    """Whether the event can be sent, or None if it is gone. Holding it keeps clean-up and erasure away."""
    row = tx.one(
        f"SELECT {erased.can_be_sent()} AS can_be_sent FROM authwire.outbound_events e"
        " WHERE tenant_id = %(tenant)s AND id = %(id)s AND visible.event(e) FOR KEY SHARE",
        id=event_id,
    )
    return row["can_be_sent"] if row else None


def _hold_to_send(tx: Commit, event_id: str) -> None:
    can_be_sent = _hold(tx, event_id)
    if can_be_sent is None:
        raise NotFound("There is no such event")
    if not can_be_sent:
        raise Conflict("The event has been erased, so it can't be sent again")


def _restart(op: Operation, tx: Commit, event_id: str, which: str, *options: str, **params: Any) -> int:
    """Call it with the event held."""
    chosen = f"""
        SELECT d.id FROM authwire.deliveries d
        WHERE d.tenant_id = %(tenant)s AND d.event_id = %(event_id)s AND visible.delivery(d)
          AND {which} AND {_HAS_TARGET} FOR NO KEY UPDATE
    """
    rows = tx.all(restarts.statement(chosen, *options), event_id=event_id, now=tx.now, **params)
    restarts.wake_worker(op.runtime, tx, [row["id"] for row in rows])
    return len(rows)


def _require_active(endpoint: Row) -> None:
    if not endpoint["is_active"]:
        raise Conflict("The endpoint is inactive, since it was turned off or disabled; turn it on first")
