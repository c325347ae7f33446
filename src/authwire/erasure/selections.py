"""The ways in which an erasure selects events. Each follows one index, so a slice's cost is bounded.

A selection is JSON, since it is stored with the job: `by` names the way, and the rest are its parameters.
search/erased.sql asks the same of a single event, and must change with this.
"""

from typing import NamedTuple

from authwire.db.database import Row, Scope

# This takes one id and not a list, so that the index of migration 0021 gives the events in order.
NAMES_USER = """strpos(e.data::text, 'serId"') > 0 AND authwire.event_named_user(e.data) = %(id)s"""

_IS_OF_SESSION = "e.event_type IN ('session.created', 'session.revoked', 'token.issued')"
IS_OF_LINK = "e.event_type IN ('account.linked', 'account.unlinked')"
_IS_ASKED_FOR = "e.seq <= %(last)s AND (%(types)s::text[] IS NULL OR e.event_type = ANY (%(types)s::text[]))"


class _Way(NamedTuple):
    found: str  # what the index gives
    wanted: str = "true"
    after: str = "e.seq > %(seq)s"
    order: str = "e.seq"


_WAYS = {
    "aggregate": _Way(
        "e.aggregate_id = %(id)s",
        after="e.occurred_at >= %(at)s::timestamptz AND (e.occurred_at, e.seq) > (%(at)s::timestamptz, %(seq)s)",
        order="e.occurred_at, e.seq",
    ),
    "user": _Way(NAMES_USER, f"e.aggregate_id <> %(id)s AND ({_IS_OF_SESSION} OR {IS_OF_LINK})"),
    "identity": _Way(
        NAMES_USER,
        f"{_IS_OF_SESSION} AND e.snapshot #>> '{{session,identityId}}' = ANY (%(identities)s::text[])",
    ),
    "customer": _Way("e.customer = %(id)s"),
    # The planner must not give up the ids for the tenant's events in order, so it is shown no order that an index has.
    "id": _Way("e.id = ANY (%(ids)s::uuid[])", after="e.seq + 0 > %(seq)s", order="e.seq + 0"),
}


def count(db: Scope, selections: list[Row], limits: Row) -> int:
    """How many events they select that are not erased yet. `limits` has `types` and `last`."""
    total = 0
    for selection in selections:
        way = _WAYS[selection["by"]]
        total += db.value(
            f"""
            SELECT count(*) FROM authwire.outbound_events e WHERE e.tenant_id = %(tenant)s AND {way.found}
              AND (e.erased_at IS NULL AND {_IS_ASKED_FOR} AND {way.wanted}) IS TRUE
            """,
            **selection,
            **limits,
        )
    return total


def next_events(db: Scope, selection: Row, limits: Row, limit: int) -> list[Row]:
    """The next events that the index gives, wanted or not. The last one's `place` is where to go on from."""
    way = _WAYS[selection["by"]]
    return db.all(
        f"""
        SELECT e.id, {_IS_ASKED_FOR} AND {way.wanted} AS is_wanted,
               json_build_object('at', e.occurred_at, 'seq', e.seq) AS place
        FROM authwire.outbound_events e WHERE e.tenant_id = %(tenant)s AND {way.found} AND {way.after}
        ORDER BY {way.order} LIMIT %(limit)s
        """,
        **{"at": "-infinity", "seq": 0, **selection},
        **limits,
        limit=limit,
    )
