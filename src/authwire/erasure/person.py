"""Traces what is stored about a deleted user under something other than their id, by reading their history."""

from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from authwire.db.database import Row, Scope
from authwire.erasure.selections import IS_OF_LINK, NAMES_USER
from authwire.identity import store
from authwire.search.subjects import EMAIL, HAS_EMAIL_KEY
from authwire.values import names

# A change of email or identity has an event whose aggregate is the user. Other events that name the user matter
# only where retention has removed those, so no more than this many are read.
_OTHER_EVENTS_READ = 1000

_SIGHTINGS = f"""
    SELECT occurred_at AS at, snapshot #>> '{{user,email}}' AS email, snapshot #>> '{{user,linkedTo}}' AS primary_id,
           ARRAY(SELECT each ->> 'id' FROM json_array_elements(snapshot #> '{{user,identities}}') AS each) AS identities
    FROM (
        SELECT occurred_at, snapshot FROM authwire.outbound_events
        WHERE tenant_id = %(tenant)s AND aggregate_id = %(id)s AND (SELECT event_type <> 'user.synced')
        UNION ALL (
            SELECT occurred_at, snapshot FROM authwire.outbound_events e
            WHERE tenant_id = %(tenant)s AND {NAMES_USER} ORDER BY seq LIMIT {_OTHER_EVENTS_READ})
    ) AS theirs WHERE snapshot #>> '{{user,id}}' = %(id)s
    UNION ALL
    SELECT date, substring(description FROM '^(\\S+@\\S+) '), NULL, '{{}}' FROM authwire.audit_logs
    WHERE tenant_id = %(tenant)s AND user_id = %(uuid)s AND type IN ('ss', 'sdu')
    ORDER BY at
"""

_LINKS = f"""
    SELECT aggregate_id AS primary_id, snapshot #>> '{{identity,id}}' AS identity_id FROM authwire.outbound_events e
    WHERE tenant_id = %(tenant)s AND {NAMES_USER} AND (SELECT {IS_OF_LINK})
"""

# An invitation's row and its events are each kept for their own time, so either may be all that is left.
_INVITATIONS = f"""
    SELECT id::text, email, created_at AS at, NULL AS accepted_by FROM authwire.invitations
    WHERE tenant_id = %(tenant)s AND authwire.email_search_key(email) = authwire.email_search_key(%(email)s)
    UNION ALL
    SELECT aggregate_id, {EMAIL}, occurred_at, authwire.event_named_user(data) FROM authwire.outbound_events e
    WHERE tenant_id = %(tenant)s AND {HAS_EMAIL_KEY}
      AND (SELECT event_type IN ('invitation.created', 'invitation.accepted', 'invitation.revoked'))
"""

_HELD_SINCE = """
    SELECT min(coalesce((
        SELECT max(e.occurred_at) FROM authwire.outbound_events e
        WHERE e.tenant_id = u.tenant_id AND e.aggregate_id = u.id::text AND e.event_type = 'user.updated'
          AND (e.data -> 'changedFields')::jsonb ? 'email'), u.created_at))
    FROM authwire.users u WHERE u.tenant_id = %(tenant)s AND u.email_key = ANY (%(keys)s::text[])
"""


@dataclass(frozen=True)
class Address:
    """One of their emails. What holds only this email is theirs if it is no later than `until`."""

    email: str
    until: datetime
    is_held: bool  # by another user


@dataclass(frozen=True)
class Person:
    addresses: list[Address]
    invitations: list[str]
    primaries: list[str]  # the users whom they were linked to, and whose sessions their identities may have opened
    identities: list[str]


def exists(db: Scope, user_id: str) -> bool:
    return bool(db.one("SELECT 1 FROM authwire.users WHERE tenant_id = %(tenant)s AND id = %(id)s", id=user_id))


def was_user(db: Scope, user_id: str) -> bool:
    """Whether the id was a directory user's.

    Only the directory writes snapshots and the audit entry of a deletion, and both can still be seen after an erasure.
    """
    found: bool = db.value(
        """
        SELECT EXISTS (
            SELECT FROM authwire.audit_logs WHERE tenant_id = %(tenant)s AND user_id = %(uuid)s AND type = 'sdu'
        ) OR EXISTS (
            SELECT FROM authwire.outbound_events WHERE tenant_id = %(tenant)s AND aggregate_id = %(id)s
              AND snapshot IS NOT NULL AND event_type ~ '^(user|account|password)[.]')
        """,
        id=user_id,
        uuid=user_id,
    )
    return found


def trace(db: Scope, user_id: str, now: datetime) -> Person:
    sightings = db.all(_SIGHTINGS, id=user_id, uuid=user_id)
    links = db.all(_LINKS, id=user_id)
    addresses = [_address(db, email, given_up, now) for email, given_up in _emails(sightings).items()]
    return Person(
        addresses=addresses,
        invitations=sorted({each for address in addresses for each in _invitations(db, user_id, address)}),
        primaries=sorted({row["primary_id"] for row in (*sightings, *links)} - {None}),
        identities=sorted(
            {*(each for row in sightings for each in row["identities"]), *(row["identity_id"] for row in links)}
            - {None}
        ),
    )


def _emails(sightings: list[Row]) -> dict[str, datetime]:
    """Each email that they had, and when they last gave it up."""
    seen = [row for row in sightings if row["email"]]
    return {names.canonical_email(row["email"]): after["at"] for row, after in pairwise([*seen, *seen[-1:]])}


def _address(db: Scope, email: str, given_up: datetime, now: datetime) -> Address:
    held_since = db.value(_HELD_SINCE, keys=store.email_spellings(db, email))
    return Address(email, min(given_up, held_since) if held_since else now, is_held=bool(held_since))


def _invitations(db: Scope, user_id: str, address: Address) -> set[str]:
    """The ids of the user's invitations to this address. An accepted one is its accepter's, whenever it was made."""
    rows = [row for row in db.all(_INVITATIONS, email=address.email) if names.same_email(row["email"], address.email)]
    accepted = {row["id"]: row["accepted_by"] for row in rows if row["accepted_by"]}
    unaccepted = {row["id"] for row in rows if row["at"] <= address.until} - accepted.keys()
    return unaccepted | {each for each, accepter in accepted.items() if accepter == user_id}
