"""The catalog of event types."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.routing import route
from authwire.db.pages import Page, PageQuery
from authwire.operation import Operation
from authwire.outbox import event_types

_ONE = "/api/admin/event-types/{name}"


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


@route("PATCH", _ONE, errors=(409,))
def change_event_type(op: Operation, name: str, body: event_types.EventTypeChange) -> event_types.EventType:
    """Change a registered type's description or schema. Events that are stored already are not checked again."""
    event_types.check_schema(body.json_schema)
    with op.commit() as tx:
        before, after = event_types.update(tx, name, body)
        op.note_changes(("description", "schema"), before.model_dump(), after.model_dump())
        return after


@route("DELETE", _ONE, status=204, errors=(409,))
def delete_event_type(op: Operation, name: str) -> None:
    """Delete a registered type that no endpoint names and no watched table emits. Its events stay."""
    with op.commit() as tx:
        event_types.hold_off_watches(op.runtime.db)
        event_types.delete(tx, name)
