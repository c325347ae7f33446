"""The SQL of users and their identities."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

from authwire.db import pages
from authwire.db.database import Row, Scope
from authwire.events import snapshots
from authwire.identity.records import PASSWORD, IdentityRecord, UserRecord
from authwire.infra.errors import Conflict, NotFound
from authwire.values import jsontext
from authwire.values.names import canonical_email, canonical_username, comparable, has_variants

IDENTITY_TAKEN = "email or identity: belongs to another user"
USERNAME_TAKEN = "username: is taken"

_NEXT_VERSION = "version = version + 1, updated_at = greatest(%(now)s, updated_at + interval '1 millisecond')"
_SELECT = """
    SELECT u.*, (
        SELECT coalesce(json_agg(
            json_build_array(i.id, i.provider, i.subject, i.password_hash, i.unproven) ORDER BY i.seq), '[]')
        FROM authwire.identities i WHERE i.user_id = u.id) AS identities
    FROM authwire.users u WHERE u.tenant_id = %(tenant)s
"""


def get(db: Scope, user_id: str) -> UserRecord:
    if not (found := many(db, [user_id])):
        raise NotFound("There is no such user")
    return found[0]


def many(db: Scope, user_ids: Collection[str]) -> list[UserRecord]:
    return _where(db, "u.id = ANY (%(ids)s::uuid[])", ids=list(user_ids))


def with_identity(db: Scope, provider: str, subject: str) -> UserRecord | None:
    """The user who has this identity.

    If several users hold spellings of one email, the one with this exact spelling is chosen, or else the oldest.
    """
    holder = """u.id = (SELECT user_id FROM authwire.identities
                        WHERE tenant_id = %(tenant)s AND provider = %(provider)s AND subject = ANY (%(subjects)s)
                        ORDER BY subject <> %(subject)s, seq LIMIT 1)"""
    subjects = email_spellings(db, subject) if provider == PASSWORD else [subject]
    return next(iter(_where(db, holder, provider=provider, subject=subject, subjects=subjects)), None)


def holder_of(db: Scope, identity_id: str) -> UserRecord | None:
    holder = "u.id = (SELECT user_id FROM authwire.identities WHERE id = %(id)s)"
    return next(iter(_where(db, holder, id=identity_id)), None)


def verified_holders(db: Scope, email_key: str) -> list[UserRecord]:
    return _where(db, "u.email_key = ANY (%(keys)s) AND u.email_verified", keys=email_spellings(db, email_key))


def linkable_holders(db: Scope, email_key: str) -> list[UserRecord]:
    """Like `verified_holders`, but it keeps apart users whom version 0.1.0 stored with two spellings of the email.

    That version took the spellings for different addresses, so those users have separate accounts. Their rows have
    `spelled_apart` set.
    """
    condition = """
        u.email_key = ANY (%(keys)s) AND u.email_verified AND (
            u.email_key = %(key)s OR NOT u.spelled_apart OR NOT EXISTS (
                SELECT FROM authwire.users
                WHERE tenant_id = %(tenant)s AND email_key = %(key)s AND email_verified AND spelled_apart))
    """
    return _where(db, condition, key=email_key, keys=email_spellings(db, email_key))


def linked_to(db: Scope, *primary_ids: str) -> list[UserRecord]:
    return _where(db, "u.linked_to = ANY (%(ids)s::uuid[])", ids=list(primary_ids))


def taken_usernames(db: Scope, candidates: list[str]) -> set[str]:
    rows = db.all(
        "SELECT username_key FROM authwire.users WHERE tenant_id = %(tenant)s AND username_key = ANY (%(keys)s)",
        keys=candidates,
    )
    respelled = {key for key in candidates if not key.isascii() and username_holders(db, key)}
    return {row["username_key"] for row in rows} | respelled


def page(db: Scope, query: pages.PageQuery, conditions: list[str], **params: Any) -> pages.Page[snapshots.User]:
    return pages.fetch(db, " AND ".join([_SELECT, *conditions]), query, lambda row: _record(row).view(), **params)


def lock(tx: Scope, user_ids: Collection[str], email_keys: Collection[str]) -> None:
    """Lock these users and everyone that changing them could touch, always in the same order."""
    if email_keys:
        # Version 0.1.0 may be running during a deploy. It locks the key as it is spelled, so both forms are locked.
        tx.lock("email", *email_keys, *map(canonical_email, email_keys))
    tx.run(
        """
        SELECT FROM authwire.users WHERE tenant_id = %(tenant)s AND id = ANY (ARRAY(
            WITH named AS (
                SELECT id, linked_to FROM authwire.users WHERE id = ANY (%(ids)s::uuid[])
                UNION ALL
                SELECT id, linked_to FROM authwire.users
                WHERE tenant_id = %(tenant)s AND email_key = ANY (%(emails)s::text[]) AND email_verified)
            SELECT id FROM named
            UNION SELECT linked_to FROM named
            UNION SELECT id FROM authwire.users WHERE linked_to = ANY (ARRAY(SELECT id FROM named))))
        ORDER BY id FOR UPDATE
        """,
        ids=list(user_ids),
        emails=[each for key in email_keys for each in email_spellings(tx, key)],
    )


def insert(tx: Scope, user: UserRecord) -> None:
    _refuse_respelled_username(tx, user)
    tx.run(
        """
        INSERT INTO authwire.users (
            id, tenant_id, email, email_key, email_verified, username, username_key, status,
            standard_attributes, custom_attributes, app_attributes, registration_event_id, created_at, updated_at,
            spelled_apart)
        VALUES (
            %(id)s, %(tenant)s, %(email)s, %(email_key)s, %(email_verified)s, %(username)s, %(username_key)s,
            %(status)s, %(standard_attributes)s, %(custom_attributes)s, %(app_attributes)s, %(registration_event_id)s,
            %(created_at)s, %(updated_at)s, false)
        """,
        **_columns(user),
    )
    for identity in user.identities:
        put_identity(tx, user.id, identity)


def update_row(tx: Scope, user: UserRecord, now: datetime) -> None:
    """Write the user's own row, with no other effect. Their identities stay as they are."""
    _refuse_respelled_username(tx, user)
    tx.run(
        f"""
        UPDATE authwire.users
        SET email = %(email)s, email_key = %(email_key)s, email_verified = %(email_verified)s,
            username = %(username)s, username_key = %(username_key)s, status = %(status)s,
            standard_attributes = %(standard_attributes)s, custom_attributes = %(custom_attributes)s,
            app_attributes = %(app_attributes)s,
            linked_to = %(linked_to)s, spelled_apart = spelled_apart AND email_key = %(email_key)s, {_NEXT_VERSION}
        WHERE tenant_id = %(tenant)s AND id = %(id)s
        """,
        **_columns(user),
        now=now,
    )


def set_primary(tx: Scope, user_ids: Collection[str], primary_id: str | None, now: datetime) -> None:
    tx.run(
        f"UPDATE authwire.users SET linked_to = %(primary)s, {_NEXT_VERSION}"
        " WHERE tenant_id = %(tenant)s AND id = ANY (%(ids)s::uuid[])",
        ids=list(user_ids),
        primary=primary_id,
        now=now,
    )


def note_sign_in(tx: Scope, user_id: str, now: datetime) -> None:
    tx.run(
        "UPDATE authwire.users SET last_login_at = %(now)s WHERE tenant_id = %(tenant)s AND id = %(id)s",
        id=user_id,
        now=now,
    )


def delete(tx: Scope, user_id: str) -> None:
    tx.run("DELETE FROM authwire.users WHERE tenant_id = %(tenant)s AND id = %(id)s", id=user_id)


def put_identity(tx: Scope, user_id: str, identity: IdentityRecord) -> None:
    _refuse_respelled_email(tx, identity)
    tx.run(
        """
        INSERT INTO authwire.identities (id, tenant_id, user_id, provider, subject, password_hash, unproven)
        VALUES (%(id)s, %(tenant)s, %(user_id)s, %(provider)s, %(subject)s, %(password_hash)s, %(unproven)s)
        ON CONFLICT (id) DO UPDATE
        SET subject = excluded.subject, password_hash = excluded.password_hash, unproven = excluded.unproven
        """,
        **vars(identity),
        user_id=user_id,
    )


def replace_hash(tx: Scope, identity_id: str, password_hash: str) -> None:
    """Store another hash of the same password. Unlike `put_identity`, this voids no reset or verification."""
    tx.run(
        "UPDATE authwire.identities SET password_hash = %(hash)s WHERE tenant_id = %(tenant)s AND id = %(id)s",
        id=identity_id,
        hash=password_hash,
    )


def delete_identity(tx: Scope, identity_id: str) -> None:
    tx.run("DELETE FROM authwire.identities WHERE tenant_id = %(tenant)s AND id = %(id)s", id=identity_id)


def _refuse_respelled_email(tx: Scope, identity: IdentityRecord) -> None:
    """Refuse an email that another user has in a different spelling, which the unique index would let through.

    The email must be locked. An identity that has the email already may keep it.
    """
    if identity.provider != PASSWORD or not has_variants(identity.subject):
        return
    rows = tx.all(
        "SELECT id FROM authwire.identities"
        " WHERE tenant_id = %(tenant)s AND provider = %(provider)s AND subject = ANY (%(subjects)s)",
        provider=PASSWORD,
        subjects=email_spellings(tx, identity.subject),
    )
    if rows and identity.id not in (row["id"] for row in rows):
        raise Conflict(IDENTITY_TAKEN)


def _refuse_respelled_username(tx: Scope, user: UserRecord) -> None:
    """Refuse a username that another user has in a different spelling, which the unique index would let through.

    A user who has the username already may keep it.
    """
    key = comparable(user.username or "")
    if key.isascii() or user.id in username_holders(tx, key):
        return
    tx.lock("username", canonical_username(key))
    if username_holders(tx, key):
        raise Conflict(USERNAME_TAKEN)


def _where(db: Scope, condition: str, **params: Any) -> list[UserRecord]:
    return [_record(row) for row in db.all(f"{_SELECT} AND {condition} ORDER BY u.seq", **params)]


def _record(row: Row) -> UserRecord:
    fields = {name: row[name] for name in UserRecord.__dataclass_fields__}
    return UserRecord(**{**fields, "identities": tuple(IdentityRecord(*each) for each in row["identities"])})


def _columns(user: UserRecord) -> Row:
    return {
        **vars(user),
        "email_key": user.email_key,
        "username_key": comparable(user.username) if user.username else None,
        "standard_attributes": jsontext.dumps(user.standard_attributes),
        "custom_attributes": jsontext.dumps(user.custom_attributes),
        "app_attributes": jsontext.dumps(user.app_attributes),
    }


def email_spellings(db: Scope, key: str) -> list[str]:
    """This key, and every other that a user has for the same email."""
    if not has_variants(key):
        return [key]
    rows = db.all(
        """
        SELECT DISTINCT email_key FROM authwire.users
        WHERE tenant_id = %(tenant)s AND email_key COLLATE "C" ~ '[^ -~]|xn--'
          AND authwire.email_group(email_key) = authwire.email_group(%(key)s) AND email_key <> %(key)s
        """,
        key=key,
    )
    wanted = canonical_email(key)
    return [key, *(row["email_key"] for row in rows if canonical_email(row["email_key"]) == wanted)]


def username_holders(db: Scope, key: str) -> list[str]:
    """The ids of the users who have this username, which is not ASCII, in any spelling."""
    rows = db.all(
        """
        SELECT id, username_key FROM authwire.users
        WHERE tenant_id = %(tenant)s AND username_key COLLATE "C" ~ '[^ -~]'
          AND authwire.username_group(username_key) = authwire.username_group(%(key)s)
        """,
        key=key,
    )
    wanted = canonical_username(key)
    return [row["id"] for row in rows if canonical_username(row["username_key"]) == wanted]
