"""Which user and which email an event is about, as SQL for the event `e`. Migration 0021 has the indexes."""

import re

from authwire.search import erased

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
# An outsider sees an email only where the event's data has it.
VISIBLE_EMAIL = "authwire.event_email(e.data, CASE WHEN NOT %(is_outsider)s THEN e.snapshot END)"
COLUMNS = f"{USER_ID} AS user_id, {VISIBLE_EMAIL} AS email, {erased.columns()}"


def id_spellings(given: str) -> list[str]:
    """An id is matched exactly, except that a UUID may be in either case."""
    return sorted({given, given.lower(), given.upper()}) if UUID.fullmatch(given) else [given]
