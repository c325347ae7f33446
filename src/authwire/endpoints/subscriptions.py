"""What the names in an endpoint's `events` stand for. The rule for which events it is owed is in owed.sql."""

import re
from difflib import get_close_matches

from authwire.db import routines
from authwire.db.database import Scope
from authwire.events.catalog import BUILT_IN, CATALOG, TokenIssued, UserSynced
from authwire.infra.errors import ValidationError
from authwire.outbox import event_types
from authwire.wire.formats import Format, all_formats

_WILDCARD = re.compile(r"([A-Za-z0-9][A-Za-z0-9_.:-]{0,125}\.)?\*")


def our_names(db: Scope, names: list[str], format_name: str) -> list[str]:
    """For `endpoints.event_types`: the wildcards first, as owed.sql expects, and then types under our names."""
    wire_format = all_formats()[format_name]
    wildcards = [name for name in names if _WILDCARD.fullmatch(name)]
    exact = [name for name in names if name not in wildcards]
    meanings = {name: [each for each in (name, *wire_format.ours(name)) if each in CATALOG] for name in exact}
    if others := [name for name in exact if not meanings[name]]:
        meanings |= {name: [name] for name in event_types.registered_among(db, others)}
    for name in exact:
        if not meanings[name]:
            raise ValidationError(f"events: {name!r} is not an event type in the {format_name} format; {_hint(name)}")
    meanings |= {wildcard: _built_in_under(wildcard, wire_format) for wildcard in wildcards}
    return sorted(wildcards) + sorted({ours for each in meanings.values() for ours in each})


def check_for_customers(db: Scope, names: list[str], wire_format: Format) -> None:
    """The refusal is the same whether or not the type exists, since a customer may read it."""
    if exact := [name for name in names if not _WILDCARD.fullmatch(name)]:
        offered = set(offered_to_customers(db))
        for name in exact:
            if offered.isdisjoint([name, *wire_format.ours(name)]):
                raise ValidationError(f"events: {name!r} is not an event type that is offered to customers")


def offered_to_customers(db: Scope) -> list[str]:
    rows = db.all("SELECT name FROM authwire.customer_event_types WHERE tenant_id = %(tenant)s")
    return sorted(row["name"] for row in rows)


def anyone_is_owed(db: Scope, event_type: str) -> bool:
    """Whether any endpoint, active or paused, is owed events of this type that have no customer."""
    return bool(
        db.one(
            "SELECT 1 FROM authwire.endpoints w WHERE w.tenant_id = %(tenant)s AND w.customer IS NULL"
            f" AND {routines.name('is_owed')}(w, %(type)s, NULL) LIMIT 1",
            type=event_type,
        )
    )


def _built_in_under(wildcard: str, wire_format: Format) -> list[str]:
    """The built-in types that a wildcard covers, which are stored beside it.

    That is needed because owed.sql does not know a format's own names, and workers of 0.1.0 know no wildcards.
    """
    prefix = wildcard.removesuffix("*")
    return [
        name
        for name in BUILT_IN
        if name != UserSynced.event_type
        and (prefix or name != TokenIssued.event_type)
        and (name.startswith(prefix) or wire_format.names.get(name, name).startswith(prefix))
    ]


def _hint(name: str) -> str:
    if "*" in name:
        return "a wildcard is `*` alone, or follows a dot at the end, as in `user.*`"
    close = get_close_matches(name, CATALOG, n=1)
    return f"did you mean {close[0]!r}?" if close else "see /api/admin/event-types"
