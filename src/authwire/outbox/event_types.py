"""The event types that a tenant may emit and subscribe to: the built-in ones, and its own."""

import inspect
import re
from functools import partial
from typing import Any

from psycopg.errors import LockNotAvailable
from pydantic import Field

from authwire.db import pages
from authwire.db.database import Database, Row, Scope
from authwire.events.catalog import BUILT_IN, CATALOG, HEALTH
from authwire.events.triggers import Trigger
from authwire.infra.errors import Conflict, NotFound, ValidationError
from authwire.outbox import watched_types
from authwire.values import jsontext
from authwire.values.models import Input, Json, View, omitted
from authwire.wire.formats import all_formats

_NAME = r"^[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}$"

# A type that the tenant has registered under a health event's name takes that event's place.
_CATALOG = """
    SELECT *, authwire.is_for_customers(%(tenant)s, name) AS for_customers FROM (
        SELECT name, seq, NULL AS description, NULL::json AS schema, true AS is_ours
        FROM unnest(%(built_in)s::text[]) WITH ORDINALITY AS ours (name, seq)
        WHERE NOT EXISTS (SELECT FROM authwire.event_types t WHERE t.tenant_id = %(tenant)s AND t.name = ours.name)
        UNION ALL
        SELECT name, seq + 1000, description, schema, false FROM authwire.event_types WHERE tenant_id = %(tenant)s
    ) AS types WHERE true
"""
_ONLY_FOR_CUSTOMERS = " AND authwire.is_for_customers(%(tenant)s, name)"


class EventTypeChange(Input):
    description: str | None = Field(None, max_length=1000)
    json_schema: Json | None = Field(
        None, alias="schema", description="A JSON Schema that each event's `data` must fit."
    )
    for_customers: bool = omitted(description="Whether customers' endpoints may get it. A new type's default is false.")


class EventTypeDraft(EventTypeChange):
    name: str = Field(pattern=_NAME, examples=["order.paid"])


class EventType(View):
    """An entry in the catalog."""

    name: str
    description: str | None
    json_schema: Json | None = Field(alias="schema", description="The JSON Schema of its `data`.")
    is_schema_generated: bool = Field(
        False, description="True if `schema` comes from a watched table's columns. Such a schema is never enforced."
    )
    for_customers: bool = Field(False, description="Whether customers' endpoints may get it.")
    built_in: bool = Field(False, description="False for a type that the tenant registered.")
    aggregate: str | None = Field(None, description="For a built-in type, what its events are about, such as `user`.")
    example: Json | None = Field(None, description="A sample of its `data`, if it is built in or its schema has one.")
    aliases: dict[str, str] = Field(default_factory=dict, description="Its name in each format that has one.")


def built_in(name: str, *, for_customers: bool = False) -> EventType:
    data = CATALOG[name]
    schema = data.model_json_schema(mode="serialization")
    return EventType(
        name=name,
        description=inspect.getdoc(data),
        json_schema=_or_any_object(schema) if name in BUILT_IN else schema,
        for_customers=for_customers,
        built_in=True,
        aggregate=data.aggregate,
        example=data.example(),
        aliases={key: each.names[name] for key, each in all_formats().items() if name in each.names},
    )


def find(db: Scope, name: str) -> EventType | None:
    row = _row(db, name)
    return _entry(watched_types.schemas(db), row) if row else None


def page(db: Scope, query: pages.PageQuery) -> pages.Page[EventType]:
    select = _CATALOG + (_ONLY_FOR_CUSTOMERS if db.visibility.customer else "")
    return pages.fetch(db, select, query, partial(_entry, watched_types.schemas(db)), built_in=list(CATALOG))


def every(db: Scope, *, only_for_customers: bool = False) -> list[EventType]:
    select = _CATALOG + (_ONLY_FOR_CUSTOMERS if only_for_customers or db.visibility.customer else "")
    generated = watched_types.schemas(db)
    return [_entry(generated, row) for row in db.all(f"{select} ORDER BY seq", built_in=list(CATALOG))]


def registered_among(db: Scope, names: list[str]) -> set[str]:
    rows = db.all(
        "SELECT name FROM authwire.event_types WHERE tenant_id = %(tenant)s AND name = ANY (%(names)s)",
        names=names,
    )
    return {row["name"] for row in rows}


def check_draft(draft: EventTypeDraft) -> None:
    taken = {*BUILT_IN, *Trigger, *(name for each in all_formats().values() for name in each.names.values())}
    if draft.name in taken:
        raise Conflict(f"name: {draft.name!r} is a built-in name")
    check_schema(draft.json_schema)


def check_schema(schema: Json | None) -> None:
    if schema is not None:
        from authwire.outbox import schemas  # seldom needed

        schemas.check_schema(schema)


def check_unclaimed(db: Scope, name: str) -> None:
    """A health event's name stays free, as it was in 0.1.0, unless an endpoint relies on that event."""
    if name in HEALTH and not registered_among(db, [name]) and _endpoint_naming(db, name):
        raise Conflict(f"name: {name!r} is a health event that an endpoint subscribes to")


def insert(tx: Scope, draft: EventTypeDraft) -> EventType:
    check_unclaimed(tx, draft.name)
    row = tx.one(
        "INSERT INTO authwire.event_types (tenant_id, name, description, schema)"
        " VALUES (%(tenant)s, %(name)s, %(description)s, %(schema)s) ON CONFLICT DO NOTHING RETURNING *",
        name=draft.name,
        description=draft.description,
        schema=None if draft.json_schema is None else jsontext.dumps(draft.json_schema),
    )
    if not row:
        raise Conflict(f"name: {draft.name!r} is registered already")
    _set_for_customers(tx, draft.name, bool(draft.for_customers))
    return _registered(row | {"for_customers": bool(draft.for_customers)})


def update(tx: Scope, name: str, change: EventTypeChange) -> tuple[EventType, EventType]:
    """The type before and after. Of a built-in type, only `forCustomers` can be changed."""
    given = change.given()
    if name not in CATALOG or given.keys() != {"for_customers"}:
        _lock(tx, name)
    before = _get(tx, name)
    if "for_customers" in given:
        if change.for_customers and before.built_in and name in HEALTH:
            raise Conflict(f"forCustomers: {name!r} is a health event, which customers never get")
        _set_for_customers(tx, name, change.for_customers)
    tx.run(
        "UPDATE authwire.event_types SET description = %(description)s,"
        " schema = CASE WHEN %(has_schema)s THEN %(schema)s::json ELSE schema END"
        " WHERE tenant_id = %(tenant)s AND name = %(name)s",
        name=name,
        description=given.get("description", before.description),
        # A generated schema that is only sent back, with the rest of the entry, must not come to be enforced.
        has_schema="json_schema" in given
        and not (before.is_schema_generated and change.json_schema == before.json_schema),
        schema=None if change.json_schema is None else jsontext.dumps(change.json_schema),
    )
    return before, _get(tx, name)


def hold_off_watches(db: Database) -> None:
    """Wait for every `authwire.watch` under way, and make later ones wait, until this transaction ends.

    A watch locks no row of a type that exists already, but its INSERT does hold the table. Reading is not held up.
    """
    try:
        db.execute(
            "SET LOCAL lock_timeout = '3s'; LOCK TABLE authwire.event_types IN SHARE ROW EXCLUSIVE MODE;"
            " SET LOCAL lock_timeout = 0"
        )
    except LockNotAvailable:
        raise Conflict("An open transaction is registering event types or starting a watch; try again") from None


def delete(tx: Scope, name: str) -> None:
    """Call `hold_off_watches` first."""
    _lock(tx, name)
    if endpoint_id := _endpoint_naming(tx, name):
        raise Conflict(f"name: {name!r} is in the `events` of endpoint {endpoint_id}; remove it there first")
    watched = tx.one(
        "SELECT table_name::text FROM authwire.watched_tables"
        " WHERE tenant_id = %(tenant)s AND %(name)s = ANY (event_types) LIMIT 1",
        name=name,
    )
    if watched:
        raise Conflict(f"name: {name!r} is emitted by the watched table {watched['table_name']}; unwatch it first")
    tx.run("DELETE FROM authwire.event_types WHERE tenant_id = %(tenant)s AND name = %(name)s", name=name)
    _set_for_customers(tx, name, False)


def keep(tx: Scope, names: list[str]) -> None:
    """Keep the registered types among an endpoint's names from being deleted until the transaction ends."""
    if not (own := {name for name in names if name not in CATALOG and not name.endswith("*")}):
        return
    rows = tx.all(
        "SELECT name FROM authwire.event_types WHERE tenant_id = %(tenant)s AND name = ANY (%(names)s) FOR KEY SHARE",
        names=list(own),
    )
    if gone := own - {row["name"] for row in rows}:
        raise ValidationError(f"events: {min(gone)!r} is not an event type; it was deleted meanwhile")


def check_event(db: Scope, name: str, data: Any, field: str) -> None:
    """Refuse an application's event unless its type is known and, if it is its own, its data fits."""
    if name in BUILT_IN:
        return  # an application's users need not have our fields
    if not (row := _row(db, name)):
        raise ValidationError(f"{field}: {name[:128]!r} is neither built in nor registered at /api/admin/event-types")
    if row["is_ours"]:
        raise ValidationError(f"{field}: {name!r} is a health event, which only Authwire records")
    if row["schema"] is not None:
        from authwire.outbox import schemas

        schemas.check_data(row["schema"], data)


def _or_any_object(schema: Json) -> Json:
    """An application may emit a built-in type with any data, so Authwire's own fields are only the first choice."""
    ours = {
        "title": "From Authwire",
        "type": "object",
        "properties": schema["properties"],
        "required": schema.pop("required"),
    }
    return schema | {
        "properties": {name: {} for name in schema["properties"]},
        "anyOf": [ours, {"title": "From an application", "type": "object"}],
    }


def _row(db: Scope, name: str) -> Row | None:
    return db.one(f"{_CATALOG} AND name = %(name)s", name=name, built_in=[name] if name in CATALOG else [])


def _get(db: Scope, name: str) -> EventType:
    if found := find(db, name):
        return found
    raise NotFound("There is no such event type")


def _set_for_customers(tx: Scope, name: str, is_on: bool) -> None:
    add = "INSERT INTO authwire.customer_event_types VALUES (%(tenant)s, %(name)s) ON CONFLICT DO NOTHING"
    remove = "DELETE FROM authwire.customer_event_types WHERE tenant_id = %(tenant)s AND name = %(name)s"
    tx.run(add if is_on else remove, name=name)


def _lock(tx: Scope, name: str) -> None:
    select = "SELECT 1 FROM authwire.event_types WHERE tenant_id = %(tenant)s AND name = %(name)s FOR UPDATE"
    if re.fullmatch(_NAME, name) and tx.one(select, name=name):
        return
    if name in CATALOG:
        raise Conflict(f"name: {name!r} is built in, and can't be changed or deleted, except for `forCustomers`")
    raise NotFound("There is no such event type")


def _endpoint_naming(db: Scope, name: str) -> str | None:
    row = db.one(
        "SELECT id FROM authwire.endpoints"
        " WHERE tenant_id = %(tenant)s AND deleted_at IS NULL AND %(name)s = ANY (event_types) LIMIT 1",
        name=name,
    )
    return row["id"] if row else None


def _entry(generated: dict[str, Json], row: Row) -> EventType:
    if row["is_ours"]:
        return built_in(row["name"], for_customers=row["for_customers"])
    if row["schema"] is None and row["name"] in generated:
        return _registered(row | {"schema": generated[row["name"]], "is_schema_generated": True})
    return _registered(row)


def _registered(row: Row) -> EventType:
    examples = (row["schema"] or {}).get("examples")
    example = examples[0] if isinstance(examples, list) and examples else None
    return EventType.model_validate({**row, "example": example if isinstance(example, dict) else None})
