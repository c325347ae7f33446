"""For the tests of an application that emits events, or of a receiver. Neither needs Authwire to be running."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any
from uuid import UUID, uuid4

from authwire import verification
from authwire.db.drivers import adapt
from authwire.db.drivers.interface import Statement, literal, packed, unpack

__all__ = ["Event", "emitted", "sign"]


@dataclass(frozen=True)
class Event:
    """A row of the view `authwire.events`."""

    id: UUID
    tenant: str
    event_type: str
    aggregate_id: str
    customer: str | None
    occurred_at: datetime
    data: dict[str, Any]
    seq: int


def emitted(conn: Any, event_type: str | None = None, *, after: int = 0) -> list[Event]:
    """The events that `conn` can see, its own uncommitted ones included, oldest first.

    `conn` is anything that `emit` takes. `after` is the `seq` of an earlier event, and leaves out those up to it.
    """
    if not isinstance(event_type, str | None):
        raise TypeError("event_type: must be the name of one type, or None for all")
    if not isinstance(after, int):
        raise TypeError("after: must be the `seq` of an event")
    db = adapt(conn, if_async="use SQLAlchemy's `run_sync(emitted)`, or select from the view authwire.events")
    of_type = "" if event_type is None else f"AND e.event_type = {literal(event_type)}"
    select = f"SELECT {packed('to_json(e)')} FROM authwire.events e WHERE e.seq > {after:d} {of_type} ORDER BY e.seq"
    return [_event(unpack(row)) for row in db.run(Statement(select, answers=True))]


def sign(body: bytes | str, secret: str) -> dict[str, str]:
    """The three `webhook-*` headers with which Authwire would send this body now, as a new event."""
    if not isinstance(body, bytes | bytearray | str):
        raise TypeError("body must be the bytes or the text that the request will carry, not parsed JSON")
    webhook_id, timestamp = str(uuid4()), str(int(time.time()))
    key = verification.keyed(verification.decode_secret(secret))
    signature = verification.sign(key, webhook_id, timestamp, body.encode() if isinstance(body, str) else bytes(body))
    return {"webhook-id": webhook_id, "webhook-timestamp": timestamp, "webhook-signature": signature}


def _event(row: dict[str, Any]) -> Event:
    row |= {"id": UUID(row["id"]), "occurred_at": datetime.fromisoformat(row["occurred_at"]).astimezone(UTC)}
    return Event(**{name: row[name] for name in Event.__annotations__})  # a later schema may have more columns
