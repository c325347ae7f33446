"""Finds the events for the search text `q`. The cost grows with the number found, and not with the whole history."""

from dataclasses import dataclass

from authwire.db.database import Row, Scope
from authwire.infra.errors import ValidationError
from authwire.search import subjects
from authwire.values.names import comparable, same_email

_MOST_USERS = 1000  # of one email
_EVENTS = "SELECT e.id FROM authwire.outbound_events e WHERE e.tenant_id = %(tenant)s AND visible.event(e)"
_HOLDS_EMAIL = f"{subjects.HAS_EMAIL_KEY} AND {subjects.VISIBLE_EMAIL} IS NOT NULL"
# The events whose aggregate is one of these users. An id such as 7 may be an order's too, so unless it is a UUID, the
# event must be about a user.
_OF_USERS = f"""e.aggregate_id = ANY (%(users)s::text[])
    AND (e.aggregate_id LIKE '________-____-____-____-____________' OR {subjects.USER_ID} = e.aggregate_id)"""


@dataclass(frozen=True)
class Found:
    events: str  # SQL for an array of their ids
    params: Row
    delivery_id: str | None = None  # set if `q` is a delivery's id


def find(db: Scope, q: str) -> Found:
    """For an outsider, an email leads to its user only if a visible endpoint has been sent it."""
    if not (text := q.strip()):
        raise ValidationError("q: is blank")
    if subjects.UUID.fullmatch(text) and (found := _by_own_id(db, text)):
        return found
    ids = sorted({q, *subjects.id_spellings(text)})
    params: Row = {"aggregates": ids, "ids": ids}
    conditions = ["e.aggregate_id = ANY (%(aggregates)s::text[])", subjects.NAMES_USER]
    if "@" in text:
        email = text.replace(" ", "+")  # a `+` that was not escaped arrives as a space
        spellings, users = _spellings_and_users(db, email)
        params |= {"email": email, "spellings": spellings, "users": users, "ids": ids + users}
        conditions += [f"{_HOLDS_EMAIL} AND {subjects.EMAIL} = ANY (%(spellings)s::text[])", _OF_USERS]
    return Found(f"ARRAY({' UNION '.join(f'{_EVENTS} AND {each}' for each in conditions)})", params)


def _by_own_id(db: Scope, given: str) -> Found | None:
    row = db.one(
        f"""
        SELECT id, NULL::uuid AS delivery_id FROM ({_EVENTS} AND e.id = %(id)s) AS event
        UNION ALL
        SELECT event_id, id FROM authwire.deliveries d
        WHERE tenant_id = %(tenant)s AND id = %(id)s AND visible.delivery(d)
        """,
        id=given,
    )
    return Found("ARRAY[%(found_id)s::uuid]", {"found_id": row["id"]}, row["delivery_id"]) if row else None


def _spellings_and_users(db: Scope, email: str) -> tuple[list[str], list[str]]:
    """How events spell this email, and everyone who has had it. The directory knows those whose events have expired."""
    rows = db.all(
        f"""
        SELECT {subjects.EMAIL} AS email,
               (array_remove(array_agg(DISTINCT {subjects.USER_ID}), NULL))[:%(most)s] AS users
        FROM authwire.outbound_events e WHERE e.tenant_id = %(tenant)s AND {_HOLDS_EMAIL} AND visible.event(e)
        GROUP BY 1
        UNION ALL
        SELECT email, ARRAY[id::text] FROM authwire.users WHERE tenant_id = %(tenant)s AND NOT %(is_outsider)s AND (
            email_key = %(key)s OR
            email_key COLLATE "C" ~ '[^ -~]|xn--' AND authwire.email_group(email_key) = authwire.email_group(%(key)s))
        """,
        email=email,
        key=comparable(email),
        most=_MOST_USERS,
    )
    same = [row for row in rows if same_email(row["email"], email)]
    users = {spelling for row in same for user in row["users"] for spelling in subjects.id_spellings(user)}
    return [row["email"] for row in same], sorted(users)
