"""Events and dead letters."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from typing import Annotated, Literal

from pydantic import BeforeValidator

from authwire.api.request import Request
from authwire.api.routing import Answer, route
from authwire.events.model import NewEvent
from authwire.history import dead_letters, deliveries, feed, replay
from authwire.infra.models import Id, Input, Json, Label, View
from authwire.infra.pages import Page
from authwire.operation import Operation
from authwire.outbox import event_types, idempotency, store


def _digits_of_integer(value: object) -> object:
    return str(value) if type(value) is int else value


class EventDraft(Input):
    event_type: Label
    aggregate_id: Annotated[Label, BeforeValidator(_digits_of_integer, json_schema_input_type=Label | int)]
    data: Json


class Replayed(View):
    id: Id
    replayed: Literal[True] = True


@route(
    "POST",
    "/api/admin/events",
    status=201,
    roles=("root", "admin", "publisher"),
    errors=(409,),
    also={200: feed.EventView, 201: feed.EventView},
)
def create_event(op: Operation, request: Request, body: EventDraft) -> Answer:
    """Record an application's own event. With `Idempotency-Key`, a repeat answers 200 with the first."""
    key = request.header("idempotency-key")
    if key is not None:
        idempotency.check(key)
    event = NewEvent.of(body.event_type, body.aggregate_id, body.data)
    event_types.check_event(op.db, event.type, body.data, "eventType")
    with op.commit() as tx:
        event_id = idempotency.reserve(tx, key, body.given(), event.id) if key else event.id
        if event_id == event.id:
            tx.events.append(event)
    return Answer(201 if event_id == event.id else 200, feed.get(op.db, event_id))


@route("GET", "/api/admin/events")
def list_events(op: Operation, query: feed.EventQuery) -> Page[feed.EventView]:
    """Read the feed. `nextCursor` is always set, and following it shows every later event once."""
    return feed.page(op.db, query)


@route("GET", "/api/admin/events/{event_id}")
def get_event(op: Operation, event_id: str) -> feed.EventView:
    """Read an event."""
    return feed.get(op.db, event_id)


@route("GET", "/api/admin/events/{event_id}/deliveries")
def list_event_deliveries(op: Operation, event_id: str, query: deliveries.DeliveryQuery) -> Page[deliveries.Delivery]:
    """List an event's deliveries, to endpoints and destinations alike."""
    store.get(op.db, event_id)
    return deliveries.of_event(op.db, event_id, query)


@route("POST", "/api/admin/events/{event_id}/retry", status=202)
def retry_event(op: Operation, event_id: str) -> feed.EventView:
    """Publish an event if that failed, and attempt its unacknowledged deliveries now."""
    replay.retry_event(op, event_id)
    return feed.get(op.db, event_id)


@route("GET", "/api/v2/failed-events")
def list_failed_events(op: Operation, query: dead_letters.DeadLetterQuery) -> dead_letters.DeadLetters:
    """List dead letters, newest first."""
    return dead_letters.page(op.db, query)


@route("POST", "/api/v2/failed-events/{event_id}/retry", errors=(409,))
def retry_failed_event(op: Operation, event_id: str) -> Replayed:
    """Start a dead letter's failed deliveries again."""
    replay.retry_dead_letter(op, event_id)
    return Replayed(id=event_id)
