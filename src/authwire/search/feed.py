"""The event feed, which shows a following client every event once, in whatever order they commit.

A cursor that only held the last `seq` would skip an event whose transaction commits late. This one holds two database
snapshots, and walks the *window* between them: the events that the newer can see and the older could not.

Snapshots and transaction ids mean something only in their own cluster. So `authwire.feed_origin` notices a restore. The
restored events then count as older than any snapshot, and a new *era* begins, in which the cursors of the last are
refused.
"""

from dataclasses import dataclass, replace
from typing import Self

import psycopg

from authwire.db import pages
from authwire.db.database import Row, Scope
from authwire.infra.errors import ValidationError
from authwire.search import events
from authwire.search.events import EventQuery, EventView
from authwire.search.listing import LEAD, Walk

# A transaction id that this cluster has not reached came from a dump of another. Such rows are simply old.
_IN_FIRST_WINDOW = """(e.seq <= %(restored_seq)s OR pg_visible_in_snapshot(e.xid, %(newer)s::pg_snapshot)
    OR e.xid >= (SELECT pg_snapshot_xmax(pg_current_snapshot())))"""
_IN_LATER_WINDOW = """e.seq > %(restored_seq)s AND e.xid >= pg_snapshot_xmin(%(older)s::pg_snapshot)
    AND e.xid < pg_snapshot_xmax(%(newer)s::pg_snapshot)
    AND pg_visible_in_snapshot(e.xid, %(newer)s::pg_snapshot)
    AND NOT pg_visible_in_snapshot(e.xid, %(older)s::pg_snapshot)"""
# Some events are only for one customer's endpoints, or for one endpoint.
_IS_FOR_FEED = "(e.audience IS NULL OR e.audience = 'company')"
# The row records the transaction and the table that it was written in. A restore copies it into others.
_IS_RESTORED = "NOT (o.xmin = o.written_by AND o.tableoid = o.written_to)"
_FOREIGN_CURSOR = (
    "cursor: belongs to another database, or to this one before it was restored;"
    " start again without it, with `since` to leave out what you have"
)


@dataclass(frozen=True)
class _Position:
    older: str = ""  # a snapshot, all of whose events have been shown
    newer: str = ""  # the snapshot that ends the window, or empty if no page has ended inside one
    seq: int = 0  # of the last event shown in the window
    era: str = ""  # empty until the first restore
    lead: int | None = None  # the time at `seq`, in a window that is walked by time

    @classmethod
    def read(cls, cursor: str | None) -> Self:
        if not cursor:
            return cls()
        snapshot = r"(\d{1,19}:\d{1,19}:[\d,]*|)"
        place = rf"(\d{{1,18}})(?:@({LEAD}))?"
        match = pages.decode_cursor(cursor, rf"{snapshot}/{snapshot}/{place}(?:/([0-9a-f]{{8}}))?")
        return cls(match[1], match[2], int(match[3]), match[5] or "", int(match[4]) if match[4] else None)

    def cursor(self) -> str:
        place = self.seq if self.lead is None else f"{self.seq}@{self.lead}"
        return pages.encode_cursor(f"{self.older}/{self.newer}/{place}/{self.era}".removesuffix("/"))

    def is_foreign(self, era: str, present: str) -> bool:
        """Whether the cursor is from another era, or has a snapshot that the database has not reached.

        The second shows that the database has gone back in time, as when it is started from a backup of its files.
        """
        reached = [_next_xid(each) for each in (self.older, self.newer) if each]
        return bool(reached) and (self.era != era or max(reached) > _next_xid(present))


def page(db: Scope, query: EventQuery) -> pages.Page[EventView]:
    walk = events.walk(db, query)
    if query.order == "newest":
        return walk.newest(db, events.SELECT, query, events.view)
    try:
        return _follow(db, walk, _Position.read(query.cursor), query.limit)
    except psycopg.errors.InvalidTextRepresentation:
        raise ValidationError(pages.BAD_CURSOR) from None


def _follow(db: Scope, walk: Walk, at: _Position, limit: int) -> pages.Page[EventView]:
    present, era, restored_seq = _present(db)
    if at.is_foreign(era, present):
        raise ValidationError(_FOREIGN_CURSOR)
    windows = [at, _Position(at.newer, present)] if at.newer else [_Position(at.older, present)]
    found: list[tuple[Row, _Position]] = []
    for window in windows:
        within = _IN_LATER_WINDOW if window.older else _IN_FIRST_WINDOW
        part = replace(walk, sources=[f"{source} AND {_IS_FOR_FEED} AND {within}" for source in walk.sources])
        # A later window is found by its transaction ids, so the index of times would not help.
        if window.older or (window.seq and window.lead is None):
            part = part.by_seq()
        rows = part.rows(
            db,
            events.SELECT,
            after=vars(window) if window.seq else None,
            limit=limit + 1 - len(found),
            newest_first=False,
            older=window.older,
            newer=window.newer,
            restored_seq=restored_seq,
        )
        found += [(row, _Position(window.older, window.newer, row["seq"], era, row["lead"])) for row in rows]

    shown = found[: pages.fitting([row for row, _ in found], limit)]
    has_more = len(shown) < len(found)
    following = shown[-1][1] if has_more else _Position(present, era=era)
    return pages.Page(data=[events.view(row) for row, _ in shown], next_cursor=following.cursor(), has_more=has_more)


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
