"""Applies endpoints' filters to events that are waiting to be routed. Nothing is stored until they are routed."""

import time
from collections import defaultdict
from collections.abc import Iterator

from authwire.endpoints import filters
from authwire.events.model import Event
from authwire.infra.database import Database
from authwire.outbox.store import EVENT_COLUMNS

Unscreened = dict[str, list[str]]  # by filter, the ids of the events that it must be applied to
Verdicts = dict[str, dict[str, bool]]  # by filter and event id, whether it matches

_EVENTS_AT_ONCE = 50  # each may have 256 KiB of data
_SECONDS_AT_ONCE = 0.25  # the worker records no results while it applies filters


def screen(db: Database, unscreened: Unscreened) -> Verdicts:
    """Apply the filters to the oldest events first, for as long as time allows. Routing asks again for the rest."""
    patterns_of = defaultdict(list)
    for pattern, event_ids in unscreened.items():
        for event_id in event_ids:
            patterns_of[event_id].append(pattern)
    verdicts: Verdicts = defaultdict(dict)
    until = time.monotonic() + _SECONDS_AT_ONCE
    for event in _events(db, list(patterns_of)):
        document = filters.document(event)
        for pattern in patterns_of[event.id]:
            verdicts[pattern][event.id] = filters.passes(document, pattern)
        if time.monotonic() > until:
            break
    return verdicts


def _events(db: Database, ids: list[str]) -> Iterator[Event]:
    while ids:
        rows = db.all(
            f"""
            SELECT {EVENT_COLUMNS} FROM (
                SELECT * FROM authwire.outbound_events WHERE id = ANY (%(ids)s::uuid[]) OFFSET 0) AS e
            ORDER BY e.seq LIMIT {_EVENTS_AT_ONCE}
            """,
            ids=ids,
        )
        yield from (Event(**row) for row in rows)
        ids = list(set(ids) - {row["id"] for row in rows}) if rows else []
