"""Writing and reading rows of `outbound_events`."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from authwire.db import routines
from authwire.db.database import Scope
from authwire.events.model import Event, NewEvent
from authwire.infra.errors import NotFound
from authwire.values import jsontext
from authwire.values.models import Json

# The columns that make an `Event`, from the table under the alias `e`. The first set leaves out the snapshot and the
# context, which the default envelope does not need.
ENVELOPE_COLUMNS = """
    e.id::text, e.seq, e.tenant_id, e.event_type AS type, e.aggregate_id, e.occurred_at AS timestamp,
    convert_to(e.data::text, 'UTF8') AS data_json, e.customer
"""
EVENT_COLUMNS = f"{ENVELOPE_COLUMNS}, e.snapshot::text AS snapshot_json, e.context::text AS context_json"

_MAX_LOCKS = 32  # Postgres has room for 64 locks per connection by default, in one table that they all share
_SLICE_EVENTS = 500
_SLICE_CHARACTERS = 4 * 1024 * 1024  # as stored

# The rows travel as JSON, which takes a fraction of the time that the driver needs to write arrays.
_APPEND = """
    SELECT written.seq, written.occurred_at
    FROM ROWS FROM (json_to_recordset(%(rows)s::json) AS (
             id uuid, type text, aggregate text, data text, head int, tail text, context text, customer text,
             audience text, is_claimed boolean))
         WITH ORDINALITY AS e,
         LATERAL authwire.write_event(
             e.id, %(tenant)s, e.type, e.aggregate, e.data::json,
             ((ARRAY(SELECT json_array_elements_text(%(heads)s::json)))[e.head + 1] || e.tail)::json, e.context::json,
             %(now)s, CASE WHEN e.is_claimed THEN %(until)s ELSE %(now)s END, e.customer, e.audience) AS written
    ORDER BY e.ordinality
"""


class _Slice:
    """The events that one statement writes.

    Many may hold the same user, as when all of a user's sessions end. So each snapshot's JSON text is cut into a head,
    which holds the user and is sent only once, and a tail. The statement joins them again.
    """

    def __init__(self) -> None:
        self.events: list[NewEvent] = []
        self.rows: list[Json] = []
        self.heads = [""]
        self.characters = 0
        self._places: dict[int, int] = {}

    def add(self, event: NewEvent, context: Json, *, is_claimed: bool) -> None:
        head, tail = self._split(dict(event.snapshot or {}))
        self.events.append(event)
        self.rows.append(
            {
                "id": event.id,
                "type": event.type,
                "aggregate": event.aggregate_id,
                "data": event.data_json.decode(),
                "head": head,
                "tail": tail,
                "context": describe_context(context, event.snapshot),
                "customer": event.customer,
                "audience": event.audience,
                "is_claimed": is_claimed,
            }
        )
        self.characters += len(event.data_json) + len(self.heads[head]) + len(tail or "")

    def _split(self, snapshot: Json) -> tuple[int, str | None]:
        if "user" not in snapshot:
            return 0, jsontext.dumps(snapshot) if snapshot else None
        user = snapshot.pop("user")
        if id(user) not in self._places:
            self._places[id(user)] = len(self.heads)
            self.heads.append(jsontext.dumps({"user": user})[:-1])
        return self._places[id(user)], "," + jsontext.dumps(snapshot)[1:] if snapshot else "}"


def append(
    tx: Scope,
    events: Sequence[NewEvent],
    context: Json,
    now: datetime,
    *,
    claim: int,
    until: datetime,
    about: str | None = None,
) -> list[Event]:
    """Write the events, in order, as a transaction's last step.

    The first `claim` events are the caller's to publish until the time `until`, and are returned without snapshot or
    context. The relay may take the others at once. `about` is an aggregate that is locked even if there are too many to
    lock them all.
    """
    # Held until the commit, so that one aggregate's timestamps rise in the order of commits. Only a change to a user's
    # sessions or linked users has more aggregates than are locked here, and its row locks order such changes.
    aggregates = sorted(dict.fromkeys(event.aggregate_id for event in events), key=lambda each: each != about)
    tx.lock("aggregate", *aggregates[:_MAX_LOCKS])
    claimed: list[Event] = []
    for part in _slices(events, context, claim):
        rows = tx.all(_APPEND, rows=jsontext.dumps(part.rows), heads=jsontext.dumps(part.heads), now=now, until=until)
        claimed += (
            Event(
                new.id,
                row["seq"],
                tx.tenant_id,
                new.type,
                new.aggregate_id,
                row["occurred_at"],
                new.data_json,
                customer=new.customer,
            )
            for new, row in zip(part.events[: claim - len(claimed)], rows, strict=False)
        )
    return claimed


def describe_context(context: Json, snapshot: Json | None) -> str:
    """An operation's context, completed with whom this event or hook is about."""
    about = {f"{part}_id": snapshot[part]["id"] for part in ("user", "identity") if snapshot and part in snapshot}
    return jsontext.dumps({**context, **about})


def get(db: Scope, event_id: str) -> Event:
    row = db.one(
        f"SELECT {EVENT_COLUMNS} FROM authwire.outbound_events e"
        " WHERE tenant_id = %(tenant)s AND id = %(id)s AND visible.event(e)",
        id=event_id,
    )
    if not row:
        raise NotFound("There is no such event")
    return Event(**row)


def next_seq(db: Scope) -> int:
    """A place in the sequence for something that is sent like an event but never stored."""
    return int(db.value(f"SELECT {routines.name('next_seq')}() FROM authwire.tenants WHERE id = %(tenant)s"))


def _slices(events: Sequence[NewEvent], context: Json, claim: int) -> Iterator[_Slice]:
    part = _Slice()
    for place, event in enumerate(events):
        if len(part.events) == _SLICE_EVENTS or part.characters >= _SLICE_CHARACTERS:
            yield part
            part = _Slice()
        part.add(event, context, is_claimed=place < claim)
    yield part
