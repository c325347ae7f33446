"""`emit` and `emit_async`. Every process of an application imports this, so it loads no other library."""

import json
from collections.abc import Generator
from typing import Any, cast
from uuid import UUID

from authwire.db.drivers import adapt, adapt_async
from authwire.db.drivers.interface import Statement, literal, packed, unpack
from authwire.events.model import NewEvent
from authwire.infra.errors import ValidationError
from authwire.values import jsontext, traces

# Bad input makes these statements find no row. It never makes them fail, which would abort the transaction.
_WRITE = """
    SELECT (authwire.{function}(
        '{id}', t.id, {type}, {aggregate}, {data}::json, NULL, {context}::json,
        clock_timestamp(), now(){more})).seq::text
    FROM authwire.tenants t WHERE t.id = {tenant}
"""
_IF_NO_SCHEMA_APPLIES = """
    AND ({type} = ANY (authwire.built_in_event_types()) OR EXISTS (
        SELECT FROM authwire.event_types e WHERE e.tenant_id = t.id AND e.name = {type} AND e.schema IS NULL))
"""
_FIND_TYPE = f"""
    SELECT {packed("json_build_array(e.name IS NOT NULL, e.schema)")}
    FROM authwire.tenants t LEFT JOIN authwire.event_types e ON e.tenant_id = t.id AND e.name = {{type}}
    WHERE t.id = {{tenant}}
"""


def emit(
    conn: Any,
    event_type: str,
    aggregate_id: str | UUID | int,
    data: dict[str, Any],
    *,
    tenant: str = "default",
    customer: str | UUID | int | None = None,
    traceparent: str | None = None,
) -> UUID:
    """Write an event in the caller's open transaction, and return its id.

    `conn` is a psycopg or psycopg2 connection, a SQLAlchemy `Session` or `Connection`, or Django's `connection`.
    In `data`, a UUID, a Decimal and a date become strings, and a datetime an ISO-8601 time in UTC. Bad input
    raises `ValidationError` before any SQL can fail, so the transaction stays usable.

    An event with a `customer` also goes to that customer's own endpoints. A W3C `traceparent` is sent on to
    your own endpoints, and an invalid one is ignored.
    """
    event = _checked(event_type, aggregate_id, data, tenant, customer)
    db = adapt(conn, if_async="use `await authwire.emit_async(...)`")
    steps = _writing(event, tenant, traces.parent(traceparent))
    statement = next(steps)
    while statement:
        statement = steps.send(db.run(statement))
    return UUID(event.id)


async def emit_async(
    conn: Any,
    event_type: str,
    aggregate_id: str | UUID | int,
    data: dict[str, Any],
    *,
    tenant: str = "default",
    customer: str | UUID | int | None = None,
    traceparent: str | None = None,
) -> UUID:
    """`emit`, for psycopg's `AsyncConnection`, asyncpg, and SQLAlchemy's `AsyncSession` and `AsyncConnection`."""
    event = _checked(event_type, aggregate_id, data, tenant, customer)
    db = adapt_async(conn, if_sync="use `authwire.emit(...)`")
    steps = _writing(event, tenant, traces.parent(traceparent))
    statement = next(steps)
    while statement:
        statement = steps.send(await db.run(statement))
    return UUID(event.id)


def _checked(
    event_type: str, aggregate_id: str | UUID | int, data: object, tenant: str, customer: str | UUID | int | None
) -> NewEvent:
    if isinstance(aggregate_id, UUID | int):
        aggregate_id = str(aggregate_id)
    texts = {"event_type": event_type, "aggregate_id": aggregate_id, "tenant": tenant}
    if customer is not None:
        texts["customer"] = (
            str(customer) if isinstance(customer, UUID) or type(customer) is int else cast(str, customer)
        )
    for name, text in texts.items():
        if not isinstance(text, str) or not 1 <= len(text) <= 255:
            raise ValidationError(f"{name}: must be text of 1 to 255 characters")
        jsontext.check(text, name)
    return NewEvent.of(event_type, aggregate_id, data, customer=texts.get("customer"))


def _writing(event: NewEvent, tenant: str, traceparent: str | None) -> Generator[Statement | None, list[str], None]:
    """Yields each statement to run and is sent its rows. It yields None once the event is written."""
    values = {
        "id": event.id,
        "type": literal(event.type),
        "aggregate": literal(event.aggregate_id),
        "data": literal(event.data_json.decode()),
        "tenant": literal(tenant),
        "context": literal(json.dumps({"traceparent": traceparent})) if traceparent else "NULL",
        # Only the older function is there while an application has this release and its database does not yet.
        "function": "write_event" if event.customer else "append_event",
        "more": f", {literal(event.customer)}" if event.customer else "",
    }
    written = yield Statement((_WRITE + _IF_NO_SCHEMA_APPLIES).format(**values))
    if not written:
        found = yield Statement(_FIND_TYPE.format(**values), answers=True)
        if found:
            _check_against_type(event, *unpack(found[0]))
            written = yield Statement(_WRITE.format(**values))
    if not written:
        raise ValidationError(f"tenant: {tenant!r} does not exist")
    yield None


def _check_against_type(event: NewEvent, is_registered: bool, schema: dict[str, Any] | None) -> None:
    if not is_registered:
        raise ValidationError(
            f"event_type: {event.type[:128]!r} is neither built in nor registered at /api/admin/event-types"
        )
    if schema is not None:
        from authwire.outbox import schemas  # the validator is slow to import

        schemas.check_data(schema, json.loads(event.data_json))
