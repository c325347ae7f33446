"""Writing and reading rows of `outbound_events`."""

from collections.abc import Sequence
from datetime import datetime

from authwire.events.model import Event, NewEvent
from authwire.infra import jsontext
from authwire.infra.database import Row, Scope
from authwire.infra.errors import NotFound
from authwire.infra.models import Json

# The columns that make an `Event`, from the table under the alias `e`.
EVENT_COLUMNS = """
    e.id::text, e.seq, e.tenant_id, e.event_type AS type, e.aggregate_id, e.occurred_at AS timestamp,
    convert_to(e.data::text, 'UTF8') AS data_json, e.snapshot::text AS snapshot_json,
    e.context::text AS context_json
"""


def append(tx: Scope, events: Sequence[NewEvent], context: Json, now: datetime, publish_after: datetime) -> list[Event]:
    """Write the events, in order, as a transaction's last step."""
    # Held until the commit, so that one aggregate's timestamps rise in the order of commits.
    tx.lock("aggregate", *(event.aggregate_id for event in events))
    return [_append(tx, event, context, now, publish_after) for event in events]


def describe_context(context: Json, snapshot: Json | None) -> str:
    """An operation's context, completed with whom this event or hook is about."""
    about = {f"{part}_id": snapshot[part]["id"] for part in ("user", "identity") if snapshot and part in snapshot}
    return jsontext.dumps({**context, **about})


def get(db: Scope, event_id: str) -> Event:
    row = db.one(
        f"SELECT {EVENT_COLUMNS} FROM authwire.outbound_events e WHERE tenant_id = %(tenant)s AND id = %(id)s",
        id=event_id,
    )
    if not row:
        raise NotFound("There is no such event")
    return Event(**row)


def next_seq(db: Scope) -> int:
    """A place in the sequence for something that is sent like an event but never stored."""
    return int(db.value("SELECT nextval('authwire.event_seq') FROM authwire.tenants WHERE id = %(tenant)s"))


def _append(tx: Scope, new: NewEvent, context: Json, now: datetime, publish_after: datetime) -> Event:
    fields: Row = {
        "id": new.id,
        "type": new.type,
        "aggregate_id": new.aggregate_id,
        "snapshot_json": jsontext.dumps(new.snapshot) if new.snapshot else None,
        "context_json": describe_context(context, new.snapshot),
    }
    (written,) = tx.all(
        """
        SELECT seq, occurred_at AS timestamp FROM authwire.append_event(
            %(id)s, %(tenant)s, %(type)s, %(aggregate_id)s, %(data)s, %(snapshot_json)s, %(context_json)s,
            %(now)s, %(publish_after)s)
        """,
        **fields,
        data=new.data_json.decode(),
        now=now,
        publish_after=publish_after,
    )
    return Event(**fields, **written, tenant_id=tx.tenant_id, data_json=new.data_json)
