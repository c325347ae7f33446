"""Which user and which email an event is about, as SQL for the event `e`. Migration 0021 has the indexes."""

import re

from authwire.history import erased
from authwire.infra.database import Scope
from authwire.infra.names import same_email

UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)

EMAIL = "authwire.event_email(e.data, e.snapshot)"
_NAMED_USER = "authwire.event_named_user(e.data)"
USER_ID = f"""CASE WHEN split_part(e.event_type, '.', 1) IN ('user', 'password')
                     OR e.event_type IN ('account.linked', 'account.unlinked')
                   THEN e.aggregate_id ELSE {_NAMED_USER} END"""

# Each begins with its index's own condition, without which Postgres would not use the index.
HAS_EMAIL_KEY = f"""(e.snapshot IS NOT NULL OR strpos(e.data::text, '"email"') > 0)
    AND authwire.email_search_key({EMAIL}) = authwire.email_search_key(%(email)s)"""
# Whether its data has one of `ids` as `userId` or `linkedUserId`. A user's own events have theirs as `aggregate_id`.
NAMES_USER = f"""strpos(e.data::text, 'serId"') > 0 AND {_NAMED_USER} = ANY (%(ids)s::text[])"""


def email_seen_by(only: str | None) -> str:
    """A portal link that is limited to one endpoint sees an email only where the event's data has it."""
    return "authwire.event_email(e.data, NULL)" if only else EMAIL


def columns(only: str | None = None) -> str:
    return f"{USER_ID} AS user_id, {email_seen_by(only)} AS email, {erased.columns()}"


def id_spellings(given: str) -> list[str]:
    """An id is matched exactly, except that a UUID may be in either case."""
    return sorted({given, given.lower(), given.upper()}) if UUID.fullmatch(given) else [given]


def with_email(db: Scope, email: str) -> dict[str, str | None]:
    """The id of each event that holds this email in any spelling, and the id of the user whom it is about."""

    rows = db.all(
        f"""
        SELECT {EMAIL} AS email, json_object_agg(e.id, {USER_ID}) AS events FROM authwire.outbound_events e
        WHERE e.tenant_id = %(tenant)s AND {HAS_EMAIL_KEY} GROUP BY 1
        """,
        email=email,
    )
    return {event: user for row in rows if same_email(row["email"], email) for event, user in row["events"].items()}


def with_ids(db: Scope, ids: list[str]) -> list[str]:
    """The ids of the events that have one of these as their aggregate, or name it as a user."""
    rows = db.all(
        f"""
        SELECT e.id FROM authwire.outbound_events e
        WHERE e.tenant_id = %(tenant)s AND e.aggregate_id = ANY (%(ids)s::text[])
        UNION SELECT e.id FROM authwire.outbound_events e WHERE e.tenant_id = %(tenant)s AND {NAMES_USER}
        """,
        ids=ids,
    )
    return [row["id"] for row in rows]
