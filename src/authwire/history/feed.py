"""The event feed, which shows a following client every event once, in whatever order they commit.

A cursor that only held the last `seq` would skip an event whose transaction commits late. This one holds
two database snapshots, and walks the events that the newer can see and the older could not.
"""

import json
from dataclasses import dataclass
from typing import Literal, Self

import psycopg
from pydantic import Field

from authwire.endpoints.models import Status
from authwire.infra import pages
from authwire.infra.database import Row, Scope
from authwire.infra.errors import NotFound, ValidationError
from authwire.infra.models import Id, Json, Label, Timestamp, View


class EventView(View):
    id: Id
    seq: int
    event_type: str
    aggregate_id: str
    timestamp: Timestamp
    data: Json
    publish_status: Literal["pending", "published", "failed"]
    publish_error: str | None
    status: Status


class EventQuery(pages.PageQuery):
    status: Status | None = None
    type: Label | None = None
    aggregate_id: Label | None = None
    since: Timestamp | None = None
    order: Literal["oldest", "newest"] = Field("oldest", description="Only `oldest` can be followed.")


# Unfinished work outranks finished, and bad news good.
_STATUS = """
    CASE WHEN EXISTS (SELECT FROM authwire.unrouted_events u WHERE u.event_id = e.id OFFSET 0) THEN 'pending'
    ELSE coalesce((
        SELECT d.status FROM authwire.deliveries d WHERE d.event_id = e.id
        ORDER BY array_position(ARRAY['retrying', 'pending', 'failed', 'cancelled'], d.status) LIMIT 1
    ), 'succeeded') END
"""
_EVENTS = "authwire.outbound_events e"
_FILTERS = {
    "type": "e.event_type = %(type)s",
    "aggregate_id": "e.aggregate_id = %(aggregate_id)s",
    "since": "e.occurred_at >= %(since)s",
    "status": f"{_STATUS} = %(status)s",
}
# Most events succeed, so the others are found from their deliveries, not by looking at every event.
_UNFINISHED_EVENTS = f"""(
    SELECT d.event_id FROM authwire.deliveries d WHERE d.tenant_id = %(tenant)s AND d.status = %(status)s
    UNION SELECT u.event_id FROM authwire.unrouted_events u WHERE %(status)s = 'pending'
) AS found JOIN {_EVENTS} ON e.id = found.event_id"""
# Those that ended badly pile up for months, so they are read in the page's order, and only as far as it goes.
_UNDELIVERED_EVENTS = f"""(
    SELECT DISTINCT d.event_seq AS seq FROM authwire.deliveries d
    WHERE d.tenant_id = %(tenant)s AND d.status = %(status)s ORDER BY 1 {{direction}}
) AS found JOIN {_EVENTS} USING (seq)"""
_SOURCES: dict[Status | None, str] = {
    "pending": _UNFINISHED_EVENTS,
    "retrying": _UNFINISHED_EVENTS,
    "failed": _UNDELIVERED_EVENTS,
    "cancelled": _UNDELIVERED_EVENTS,
}
# A transaction id that this cluster has not reached came from a dump of another. Such rows are simply old.
_IN_FIRST_WINDOW = """(pg_visible_in_snapshot(e.xid, %(newer)s::pg_snapshot)
    OR e.xid >= (SELECT pg_snapshot_xmax(pg_current_snapshot())))"""
_IN_LATER_WINDOW = """e.xid >= pg_snapshot_xmin(%(older)s::pg_snapshot)
    AND e.xid < pg_snapshot_xmax(%(newer)s::pg_snapshot)
    AND pg_visible_in_snapshot(e.xid, %(newer)s::pg_snapshot)
    AND NOT pg_visible_in_snapshot(e.xid, %(older)s::pg_snapshot)"""


@dataclass(frozen=True)
class _Position:
    older: str = ""  # all that this snapshot sees has been shown
    newer: str = ""  # empty until a page ends inside the window
    seq: int = 0

    @classmethod
    def read(cls, cursor: str | None) -> Self:
        if not cursor:
            return cls()
        snapshot = r"(\d{1,19}:\d{1,19}:[\d,]*|)"
        match = pages.decode_cursor(cursor, rf"{snapshot}/{snapshot}/(\d{{1,18}})")
        return cls(match[1], match[2], int(match[3]))

    def cursor(self) -> str:
        return pages.encode_cursor(f"{self.older}/{self.newer}/{self.seq}")


def get(db: Scope, event_id: str) -> EventView:
    row = db.one(f"{_select(_EVENTS)} AND e.id = %(id)s", id=event_id)
    if not row:
        raise NotFound("There is no such event")
    return _view(row)


def page(db: Scope, query: EventQuery) -> pages.Page[EventView]:
    filters = {name: value for name in _FILTERS if (value := getattr(query, name))}
    source = _SOURCES.get(query.status, _EVENTS).format(direction="DESC" if query.order == "newest" else "ASC")
    select = " AND ".join([_select(source), *(_FILTERS[name] for name in filters)])
    if query.order == "newest":
        return pages.fetch(db, select, query, _view, newest_first=True, **filters)
    try:
        return _follow(db, select, filters, _Position.read(query.cursor), query.limit)
    except psycopg.errors.InvalidTextRepresentation:
        raise ValidationError(pages.BAD_CURSOR) from None


def _select(source: str) -> str:
    return f"""
        SELECT e.id, seq, e.event_type, e.aggregate_id, e.occurred_at AS timestamp, e.data::text,
               e.publish_status, e.publish_error, {_STATUS} AS status
        FROM {source} WHERE e.tenant_id = %(tenant)s
    """


def _follow(db: Scope, select: str, filters: Row, at: _Position, limit: int) -> pages.Page[EventView]:
    present = db.value("SELECT pg_current_snapshot()::text FROM authwire.tenants WHERE id = %(tenant)s")
    windows = [at, _Position(at.newer, present)] if at.newer else [_Position(at.older, present)]
    found: list[tuple[Row, _Position]] = []
    for window in windows:
        rows = db.all(
            f"{select} AND {_IN_LATER_WINDOW if window.older else _IN_FIRST_WINDOW}"
            " AND seq > %(seq)s ORDER BY seq LIMIT %(limit)s",
            **filters,
            **vars(window),
            limit=limit + 1 - len(found),
        )
        found += [(row, _Position(window.older, window.newer, row["seq"])) for row in rows]

    shown = found[: pages.fitting([row for row, _ in found], limit)]
    has_more = len(shown) < len(found)
    following = shown[-1][1] if has_more else _Position(present)
    return pages.Page(data=[_view(row) for row, _ in shown], next_cursor=following.cursor(), has_more=has_more)


def _view(row: Row) -> EventView:
    return EventView.model_validate({**row, "data": json.loads(row["data"])})
