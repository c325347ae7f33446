"""The event feed, which shows a following client every event once, in whatever order they commit.

A cursor that only held the last `seq` would skip an event whose transaction commits late. This one holds
two database snapshots, and walks the events that the newer can see and the older could not.

Snapshots and transaction ids mean something only in their own cluster. So `authwire.feed_origin` notices a restore:
the restored events count as older than any snapshot, and a new era begins, which refuses the cursors of the last.
"""

import re
from dataclasses import dataclass
from typing import Literal, Self

import psycopg
from pydantic import Field

from authwire.endpoints.models import Status
from authwire.infra import jsontext, pages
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
    type: str | None = Field(None, max_length=4096, description="One type, or several with commas between them.")
    aggregate_id: Label | None = Field(None, description="Matched exactly, except that a UUID may be in either case.")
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
    "types": "e.event_type = ANY (%(types)s)",
    "aggregate_ids": "e.aggregate_id = ANY (%(aggregate_ids)s)",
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
_IN_FIRST_WINDOW = """(e.seq <= %(restored_seq)s OR pg_visible_in_snapshot(e.xid, %(newer)s::pg_snapshot)
    OR e.xid >= (SELECT pg_snapshot_xmax(pg_current_snapshot())))"""
_IN_LATER_WINDOW = """e.seq > %(restored_seq)s AND e.xid >= pg_snapshot_xmin(%(older)s::pg_snapshot)
    AND e.xid < pg_snapshot_xmax(%(newer)s::pg_snapshot)
    AND pg_visible_in_snapshot(e.xid, %(newer)s::pg_snapshot)
    AND NOT pg_visible_in_snapshot(e.xid, %(older)s::pg_snapshot)"""
# A restore writes the row anew, in another transaction and another table than the ones that it names.
_IS_RESTORED = "NOT (o.xmin = o.written_by AND o.tableoid = o.written_to)"
_FOREIGN_CURSOR = (
    "cursor: belongs to another database, or to this one before it was restored;"
    " start again without it, with `since` to leave out what you have"
)
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)


@dataclass(frozen=True)
class _Position:
    older: str = ""  # all that this snapshot sees has been shown
    newer: str = ""  # empty until a page ends inside the window
    seq: int = 0
    era: str = ""  # empty until the first restore

    @classmethod
    def read(cls, cursor: str | None) -> Self:
        if not cursor:
            return cls()
        snapshot = r"(\d{1,19}:\d{1,19}:[\d,]*|)"
        match = pages.decode_cursor(cursor, rf"{snapshot}/{snapshot}/(\d{{1,18}})(?:/([0-9a-f]{{8}}))?")
        return cls(match[1], match[2], int(match[3]), match[4] or "")

    def cursor(self) -> str:
        return pages.encode_cursor(f"{self.older}/{self.newer}/{self.seq}/{self.era}".removesuffix("/"))

    def is_foreign(self, era: str, present: str) -> bool:
        """A snapshot from the future shows a database that has gone back in time, as to a backup of its files."""
        reached = [_next_xid(each) for each in (self.older, self.newer) if each]
        return bool(reached) and (self.era != era or max(reached) > _next_xid(present))


def get(db: Scope, event_id: str) -> EventView:
    row = db.one(f"{_select(_EVENTS)} AND e.id = %(id)s", id=event_id)
    if not row:
        raise NotFound("There is no such event")
    return _view(row)


def page(db: Scope, query: EventQuery) -> pages.Page[EventView]:
    filters = _filters(query)
    source = _SOURCES.get(query.status, _EVENTS).format(direction="DESC" if query.order == "newest" else "ASC")
    select = " AND ".join([_select(source), *(_FILTERS[name] for name in filters)])
    if query.order == "newest":
        return pages.fetch(db, select, query, _view, newest_first=True, **filters)
    try:
        return _follow(db, select, filters, _Position.read(query.cursor), query.limit)
    except psycopg.errors.InvalidTextRepresentation:
        raise ValidationError(pages.BAD_CURSOR) from None


def _filters(query: EventQuery) -> Row:
    filters: Row = {"since": query.since, "status": query.status}
    if query.type:
        types = sorted({each.strip() for each in query.type.split(",")} - {""})
        if not types:
            raise ValidationError("type: names no event type")
        # Only a plain `=` lets the index of types give the page's order.
        filters |= {"types": types} if len(types) > 1 else {"type": types[0]}
    if given := query.aggregate_id:
        filters["aggregate_ids"] = sorted({given, given.lower(), given.upper()}) if _UUID.fullmatch(given) else [given]
    return {name: value for name, value in filters.items() if value}


def _select(source: str) -> str:
    return f"""
        SELECT e.id, seq, e.event_type, e.aggregate_id, e.occurred_at AS timestamp, e.data::text,
               e.publish_status, e.publish_error, {_STATUS} AS status
        FROM {source} WHERE e.tenant_id = %(tenant)s
    """


def _follow(db: Scope, select: str, filters: Row, at: _Position, limit: int) -> pages.Page[EventView]:
    present, era, restored_seq = _present(db)
    if at.is_foreign(era, present):
        raise ValidationError(_FOREIGN_CURSOR)
    windows = [at, _Position(at.newer, present)] if at.newer else [_Position(at.older, present)]
    found: list[tuple[Row, _Position]] = []
    for window in windows:
        rows = db.all(
            f"{select} AND {_IN_LATER_WINDOW if window.older else _IN_FIRST_WINDOW}"
            " AND seq > %(seq)s ORDER BY seq LIMIT %(limit)s",
            **filters,
            **vars(window),
            restored_seq=restored_seq,
            limit=limit + 1 - len(found),
        )
        found += [(row, _Position(window.older, window.newer, row["seq"], era)) for row in rows]

    shown = found[: pages.fitting([row for row, _ in found], limit)]
    has_more = len(shown) < len(found)
    following = shown[-1][1] if has_more else _Position(present, era=era)
    return pages.Page(data=[_view(row) for row, _ in shown], next_cursor=following.cursor(), has_more=has_more)


def _present(db: Scope) -> tuple[str, str, int]:
    """The current snapshot, the era, and the `seq` up to which events came from a dump."""
    read = f"""
        SELECT pg_current_snapshot()::text AS snapshot, o.era, o.restored_seq, {_IS_RESTORED} AS is_restored
        FROM authwire.feed_origin o, authwire.tenants t WHERE t.id = %(tenant)s
    """
    (row,) = db.all(read)
    if row["is_restored"]:
        db.run(
            f"""
            UPDATE authwire.feed_origin o
            SET era = left(gen_random_uuid()::text, 8), restored_seq = authwire.last_restored_seq(),
                written_by = pg_current_xact_id()::xid, written_to = o.tableoid
            FROM authwire.tenants t WHERE t.id = %(tenant)s AND {_IS_RESTORED}
            """
        )
        (row,) = db.all(read)
    return row["snapshot"], row["era"], row["restored_seq"]


def _next_xid(snapshot: str) -> int:
    return int(snapshot.split(":")[1])


def _view(row: Row) -> EventView:
    return EventView.model_validate({**row, "data": jsontext.loads_exact(row["data"])})
