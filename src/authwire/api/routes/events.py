"""Events and dead letters."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from typing import Literal

from pydantic import Field

from authwire.api.access import Caller
from authwire.api.request import Request
from authwire.api.routing import Answer, route
from authwire.db.pages import Page, PageQuery
from authwire.events.model import NewEvent
from authwire.infra.errors import Forbidden
from authwire.operation import Operation
from authwire.outbox import event_types, idempotency
from authwire.resend import replay
from authwire.search import dead_letters, deliveries, events, feed, routing
from authwire.values.models import AggregateId, Customer, Id, Input, Json, Label, View


class EventDraft(Input):
    event_type: Label = Field(description="A built-in type, or one that the tenant has registered.")
    aggregate_id: AggregateId = Field(description="The id of the thing that the event is about.")
    data: Json = Field(description="What receivers get as the event's `data`.")
    customer: Customer | None = Field(None, description="The customer whose own endpoints also get the event.")


class Replayed(View):
    id: Id
    replayed: Literal[True] = True


@route(
    "POST",
    "/api/admin/events",
    status=201,
    roles=("root", "admin", "publisher"),
    errors=(409,),
    also={200: events.EventView, 201: events.EventView},
)
def create_event(op: Operation, caller: Caller, request: Request, body: EventDraft) -> Answer:
    """Emit an event. A repeat with the same `Idempotency-Key` answers 200 with the first event."""
    if caller.event_types is not None and body.event_type not in caller.event_types:
        raise Forbidden(f"eventType: this key may not publish {body.event_type!r}")
    key = request.header("idempotency-key")
    if key is not None:
        idempotency.check(key)
    event = NewEvent.of(body.event_type, body.aggregate_id, body.data, customer=body.customer)
    event_types.check_event(op.db, event.type, body.data, "eventType")
    asked = {name: value for name, value in body.given().items() if value is not None}
    with op.commit() as tx:
        event_id = idempotency.reserve(tx, key, asked, event.id) if key else event.id
        if event_id == event.id:
            tx.events.append(event)
    return Answer(201 if event_id == event.id else 200, events.get(op.db, event_id))


@route("GET", "/api/admin/events")
def list_events(op: Operation, query: events.EventQuery) -> Page[events.EventView]:
    """List or search events. Oldest first, the list is a feed: its `nextCursor` leads to every later event once."""
    return feed.page(op.db, query)


@route("GET", "/api/admin/events/{event_id}")
def get_event(op: Operation, event_id: str) -> events.EventView:
    """Read an event."""
    return events.get(op.db, event_id)


@route("GET", "/api/admin/events/{event_id}/routing")
def list_event_routing(op: Operation, event_id: str, query: PageQuery) -> Page[routing.Routing]:
    """Show where an event went. Each endpoint is listed with its delivery's status, or with why it has none."""
    events.get(op.db, event_id)
    return routing.page(op.db, event_id, query)


@route("GET", "/api/admin/events/{event_id}/deliveries")
def list_event_deliveries(op: Operation, event_id: str, query: deliveries.DeliveryQuery) -> Page[deliveries.Delivery]:
    """List an event's deliveries, to endpoints and destinations alike."""
    events.get(op.db, event_id)
    return deliveries.page(op.db, query, event_id=event_id)


@route("POST", "/api/admin/events/{event_id}/retry", status=202, errors=(409,))
def retry_event(op: Operation, event_id: str) -> events.EventView:
    """Replay an event's unacknowledged deliveries. If publishing the event had failed, that is tried again too."""
    replay.retry_event(op, event_id)
    return events.get(op.db, event_id)


@route("GET", "/api/v2/failed-events")
def list_failed_events(op: Operation, query: dead_letters.DeadLetterQuery) -> dead_letters.DeadLetters:
    """List the events that have a dead letter. The latest failure comes first."""
    return dead_letters.page(op, query)


@route("POST", "/api/v2/failed-events/{event_id}/retry", errors=(409,))
def retry_failed_event(op: Operation, event_id: str) -> Replayed:
    """Replay an event's failed deliveries."""
    replay.retry_dead_letter(op, event_id)
    return Replayed(id=event_id)
