"""The catalog of event types."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.routing import route
from authwire.infra.pages import Page, PageQuery
from authwire.operation import Operation
from authwire.outbox import event_types


@route("GET", "/api/admin/event-types")
def list_event_types(op: Operation, query: PageQuery) -> Page[event_types.EventType]:
    """Read the catalog: the built-in types, then the tenant's own."""
    return event_types.page(op.db, query)


@route("POST", "/api/admin/event-types", status=201, errors=(409,))
def create_event_type(op: Operation, body: event_types.EventTypeDraft) -> event_types.EventType:
    """Register a type for an application's own events."""
    event_types.check_draft(body)
    with op.commit() as tx:
        return event_types.insert(tx, body)
