"""What the names in an endpoint's `events` stand for."""

from difflib import get_close_matches

from authwire.events.catalog import BUILT_IN
from authwire.infra.database import Scope
from authwire.infra.errors import ValidationError
from authwire.outbox import event_types
from authwire.wire.formats import all_formats


def our_names(db: Scope, names: list[str], format_name: str) -> list[str]:
    wire_format = all_formats()[format_name]
    meanings = {name: [each for each in (name, *wire_format.ours(name)) if each in BUILT_IN] for name in names}
    if others := [name for name in names if not meanings[name]]:
        meanings |= {name: [name] for name in event_types.registered_among(db, others)}
    for name in names:
        if not meanings[name]:
            close = get_close_matches(name, BUILT_IN, n=1)
            hint = "there is no wildcard" if "*" in name else "see /api/admin/event-types"
            if close and "*" not in name:
                hint = f"did you mean {close[0]!r}?"
            raise ValidationError(f"events: {name!r} is not an event type in the {format_name} format; {hint}")
    return sorted({ours for each in meanings.values() for ours in each})
