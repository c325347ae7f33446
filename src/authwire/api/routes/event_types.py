"""The catalog of event types."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from pydantic import Field

from authwire.api.routing import route
from authwire.db.pages import Page, PageQuery
from authwire.operation import Operation
from authwire.outbox import event_types
from authwire.values.models import Json, Query

_ONE = "/api/admin/event-types/{name}"


class CatalogQuery(Query):
    for_customers: bool = Field(False, description="If true, only the types that are `forCustomers`.")


@route("GET", "/api/admin/event-types")
def list_event_types(op: Operation, query: PageQuery) -> Page[event_types.EventType]:
    """Read the catalog: the built-in types, then the tenant's own."""
    return event_types.page(op.db, query)


@route("GET", "/api/admin/event-types/openapi")
def get_catalog_openapi(op: Operation, query: CatalogQuery) -> Json:
    """Read the catalog as an OpenAPI 3.1 document. Publish it, or generate a receiver's types from it."""
    from authwire.api import catalog_document  # only this route needs it

    return catalog_document.of(event_types.every(op.db, only_for_customers=query.for_customers))


@route("POST", "/api/admin/event-types", status=201, errors=(409,))
def create_event_type(op: Operation, body: event_types.EventTypeDraft) -> event_types.EventType:
    """Register a type for an application's own events."""
    event_types.check_draft(body)
    with op.commit() as tx:
        return event_types.insert(tx, body)


@route("PATCH", _ONE, errors=(409,))
def change_event_type(op: Operation, name: str, body: event_types.EventTypeChange) -> event_types.EventType:
    """Change a type. A built-in one takes only `forCustomers`. Events that are stored are not checked again."""
    event_types.check_schema(body.json_schema)
    with op.commit() as tx:
        before, after = event_types.update(tx, name, body)
        op.note_changes(("description", "schema", "forCustomers"), before.model_dump(), after.model_dump())
        return after


@route("DELETE", _ONE, status=204, errors=(409,))
def delete_event_type(op: Operation, name: str) -> None:
    """Delete a registered type that no endpoint names and no watched table emits. Its events stay."""
    with op.commit() as tx:
        event_types.hold_off_watches(op.runtime.db)
        event_types.delete(tx, name)
