"""Applies endpoints' filters to events that are waiting to be routed. Nothing is stored until they are routed."""

from collections import defaultdict

from authwire.endpoints import filters
from authwire.events.model import Event
from authwire.infra.database import Database
from authwire.outbox.store import EVENT_COLUMNS

Unscreened = dict[str, list[str]]  # by filter, the ids of the events that it must be applied to
Verdicts = dict[str, dict[str, bool]]  # by filter and event id, whether it matches

_EVENTS_AT_ONCE = 50  # up to 256 KiB each


def screen(db: Database, unscreened: Unscreened) -> Verdicts:
    patterns_of = defaultdict(list)
    for pattern, event_ids in unscreened.items():
        for event_id in event_ids:
            patterns_of[event_id].append(pattern)
    verdicts: Verdicts = {pattern: {} for pattern in unscreened}
    ids = list(patterns_of)
    for start in range(0, len(ids), _EVENTS_AT_ONCE):
        for row in db.all(
            f"SELECT {EVENT_COLUMNS} FROM authwire.outbound_events e WHERE e.id = ANY (%(ids)s::uuid[])",
            ids=ids[start : start + _EVENTS_AT_ONCE],
        ):
            event = Event(**row)
            patterns = patterns_of[event.id]
            for pattern, matches in zip(patterns, filters.verdicts(event, patterns), strict=True):
                verdicts[pattern][event.id] = matches
    return verdicts
