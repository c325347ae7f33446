"""The functions that an application calls from its own code. `authwire` exports them."""

import json
from collections.abc import Iterable
from contextlib import closing
from functools import lru_cache
from typing import Any
from uuid import UUID

import psycopg
from psycopg.pq import TransactionStatus
from psycopg.rows import dict_row

from authwire import relay
from authwire.events.model import NewEvent
from authwire.infra import jsontext, settings
from authwire.infra.database import Database, Row, Scope
from authwire.infra.errors import NotFound, ValidationError
from authwire.infra.transactions import TransactionOpen
from authwire.outbox import event_types, publisher
from authwire.runtime import Runtime
from authwire.tenants import tenants


class _Borrowed(Database):
    """The application's connection, whatever its row factory. Authwire never opens or closes it."""

    def __init__(self, connection: psycopg.Connection[Any], *, commit_each: bool) -> None:
        if not isinstance(connection, psycopg.Connection):
            raise TypeError(f"conn must be a psycopg.Connection, not {type(connection).__name__}")
        self._borrowed = connection
        self._commit_each = commit_each

    def execute(self, sql: str, params: Row | None = None, *, binary: bool = False) -> psycopg.Cursor[Row]:
        cursor = psycopg.Cursor(self._borrowed, row_factory=dict_row)
        if not self._commit_each:
            return cursor.execute(sql, params, prepare=False)
        with self._borrowed.transaction():
            return cursor.execute(sql, params, prepare=False)


def emit(
    conn: psycopg.Connection[Any],
    event_type: str,
    aggregate_id: str | UUID | int,
    data: dict[str, Any],
    *,
    tenant: str = tenants.DEFAULT,
) -> UUID:
    """Write an event in the caller's open transaction, and return its id.

    In `data`, a UUID, a Decimal and a date become strings, and a datetime an ISO-8601 time in UTC. Bad input
    raises `ValidationError` before any SQL can fail, so the transaction stays usable.
    """
    if isinstance(aggregate_id, UUID | int):
        aggregate_id = str(aggregate_id)
    for name, text in {"event_type": event_type, "aggregate_id": aggregate_id, "tenant": tenant}.items():
        if not isinstance(text, str) or not 1 <= len(text) <= 255:
            raise ValidationError(f"{name}: must be text of 1 to 255 characters")
        jsontext.check(text, name)
    event = NewEvent.of(event_type, aggregate_id, data)
    db = _Borrowed(conn, commit_each=False)
    try:
        tenants.get(db, tenant)
    except NotFound:
        raise ValidationError(f"tenant: {tenant!r} does not exist") from None
    scope = Scope(db, tenant)
    event_types.check_event(scope, event_type, json.loads(event.data_json), "event_type")
    scope.run(
        "SELECT authwire.append_event("
        "%(id)s, %(tenant)s, %(type)s, %(aggregate)s, %(data)s, NULL, NULL, clock_timestamp(), now())",
        id=event.id,
        type=event_type,
        aggregate=aggregate_id,
        data=event.data_json.decode(),
    )
    return UUID(event.id)


def publish(conn: psycopg.Connection[Any], event_ids: Iterable[UUID | str]) -> int:
    """Publish committed events now, instead of at the relay's next pass, and return how many were.

    An SNS failure does not raise: the relay makes up for it.
    """
    db = _Borrowed(conn, commit_each=True)
    # A lost connection is left to raise psycopg's own error.
    if conn.info.transaction_status not in (TransactionStatus.IDLE, TransactionStatus.UNKNOWN):
        raise TransactionOpen("authwire.publish must be called after the commit")
    try:
        ids = [str(UUID(str(each))) for each in event_ids]
    except (TypeError, ValueError):
        raise ValidationError("event_ids: must be a list of the ids that emit returned") from None
    runtime = _publishing_runtime(settings.load("topic_arn"))
    batches = (ids[start : start + relay.BATCH] for start in range(0, len(ids), relay.BATCH))
    published = 0
    for batch in batches:
        result = publisher.publish_ids(runtime, db, batch)
        published += len(result.published)
        if result.is_down:
            break
    return published


def run_relay(*, seconds: float = 50) -> relay.Report:
    """One pass of the relay: `drain` and `clean_up` together, for about `seconds` at most."""
    return _run(seconds, relay.draining, relay.cleaning)


def drain(*, seconds: float = 50) -> relay.Report:
    """Expire sessions, publish what is unpublished, and queue what is due."""
    return _run(seconds, relay.draining)


def clean_up(*, seconds: float = 50) -> relay.Report:
    """Remove what is finished and past its retention."""
    return _run(seconds, relay.cleaning)


def _run(seconds: float, *kinds: relay.Steps) -> relay.Report:
    also = ("topic_arn", "queue_url") if relay.draining in kinds else ()
    with closing(Runtime(settings.load(settings.DATABASE, *also))) as runtime:
        return relay.run(runtime, seconds, *kinds)


@lru_cache(maxsize=1)
def _publishing_runtime(current: settings.Settings) -> Runtime:
    return Runtime(current)
