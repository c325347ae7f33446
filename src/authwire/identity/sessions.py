"""Sessions: opening one, finding one by its token, and the ways in which they end."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import Any

from authwire.db import pages
from authwire.db.database import EVERYTHING
from authwire.events.catalog import RevokeReason, SessionCreated, SessionRevoked
from authwire.events.model import Origin
from authwire.events.snapshots import Session
from authwire.identity import store
from authwire.identity.change import Change, changing
from authwire.identity.records import IdentityRecord, UserRecord
from authwire.infra.errors import NotFound, Unauthorized
from authwire.operation import Operation
from authwire.runtime import Runtime
from authwire.tenants import tenants
from authwire.values import bearer
from authwire.values.models import Json

LIFETIME = timedelta(days=7)
MAX_LIVE = 1000  # for one user, which bounds the work of ending them all
_LIVE = "SELECT * FROM authwire.sessions WHERE tenant_id = %(tenant)s AND expires_at > %(now)s"
_ENDED = "The session token is missing or unknown, or its session has ended"


@dataclass(frozen=True)
class SignedIn:
    session: Session
    user: UserRecord


def authenticate(op: Operation, token: str) -> SignedIn:
    row = op.db.one(f"{_LIVE} AND token_hash = %(hash)s", hash=bearer.digest(token), now=op.now())
    users = store.many(op.db, [row["user_id"]]) if row else []
    if not users:
        raise Unauthorized(_ENDED)
    return SignedIn(Session.model_validate(row), users[0])


def require_live(change: Change, session: Session) -> None:
    """Check again, now that the user is locked, that a session which was looked up earlier has not ended."""
    if not change.tx.one(f"{_LIVE} AND id = %(id)s", id=session.id, now=change.tx.now):
        raise Unauthorized(_ENDED)


def page(op: Operation, user_id: str, query: pages.PageQuery) -> pages.Page[Session]:
    store.get(op.db, user_id)
    select = f"{_LIVE} AND user_id = %(user_id)s"
    return pages.fetch(op.db, select, query, Session.model_validate, newest_first=True, user_id=user_id, now=op.now())


def open_session(change: Change, session: Session, user: UserRecord, identity: IdentityRecord) -> str:
    """Store the session of a user who is locked, and return its token."""
    oldest = f"SELECT id FROM ({_LIVE} AND user_id = %(user_id)s ORDER BY seq DESC OFFSET %(kept)s) AS oldest"
    _revoke(change, "expiry", f"id = ANY (ARRAY({oldest}))", user_id=user.id, kept=MAX_LIVE - 1, now=change.tx.now)
    token = bearer.generate("session")
    change.tx.run(
        """
        INSERT INTO authwire.sessions (
            id, tenant_id, user_id, identity_id, token_hash, provider, client_id, ip_address, user_agent,
            created_at, expires_at)
        VALUES (
            %(id)s, %(tenant)s, %(user_id)s, %(identity_id)s, %(hash)s, %(provider)s, %(client_id)s,
            %(ip_address)s, %(user_agent)s, %(created_at)s, %(expires_at)s)
        """,
        **dict(session),
        hash=bearer.digest(token),
    )
    store.note_sign_in(change.tx, user.id, change.tx.now)
    data = SessionCreated.model_validate(dict(session))
    change.emit(data, session.id, user, identity=identity.snapshot(), session=session.to_json())
    return token


def revoke_one(change: Change, session_id: str, reason: RevokeReason) -> int:
    return _revoke(change, reason, "id = %(id)s", id=session_id)


def revoke_of_user(change: Change, user: UserRecord, reason: RevokeReason, *, keep: str | None = None) -> None:
    """End this user's sessions, and their primary's sessions that one of this user's identities opened."""
    revoke_of_users(change, [user], reason, keep=keep)


def revoke_of_users(
    change: Change, users: Collection[UserRecord], reason: RevokeReason, *, keep: str | None = None
) -> None:
    _revoke(
        change,
        reason,
        "(user_id = ANY (%(ids)s::uuid[]) OR identity_id = ANY (%(identities)s::uuid[]))"
        " AND id IS DISTINCT FROM %(keep)s",
        ids=[user.id for user in users],
        identities=[each.id for user in users for each in user.identities],
        keep=keep,
    )


def revoke_of_identities(change: Change, *identities: IdentityRecord) -> None:
    _revoke(change, "admin", "identity_id = ANY (%(ids)s::uuid[])", ids=[each.id for each in identities])


def revoke_as_admin(op: Operation, session_id: str) -> None:
    row = op.db.one(f"{_LIVE} AND id = %(id)s", id=session_id, now=op.now())
    with changing(op, user_ids=[row["user_id"]] if row else []) as change:
        if not (row and revoke_one(change, session_id, "admin")):
            raise NotFound("There is no such session")


def expire(runtime: Runtime, now: datetime, limit: int) -> int:
    """End sessions that are past their time, across tenants."""
    rows = runtime.db.all(
        "SELECT id, tenant_id, user_id FROM authwire.sessions WHERE expires_at <= %(now)s"
        " ORDER BY expires_at LIMIT %(limit)s",
        now=now,
        limit=limit,
    )
    for tenant_id, group in groupby(sorted(rows, key=lambda row: row["tenant_id"]), lambda row: row["tenant_id"]):
        owners = {row["id"]: row["user_id"] for row in group}
        op = Operation(runtime, tenants.get(runtime.db, tenant_id), Origin("system"), EVERYTHING)
        with changing(op, user_ids=owners.values()) as change:
            _revoke(change, "expiry", "id = ANY (%(ids)s::uuid[])", ids=list(owners))
    return len(rows)


def _revoke(change: Change, reason: RevokeReason, which: str, **params: Any) -> int:
    tx = change.tx
    rows = tx.all(f"DELETE FROM authwire.sessions WHERE tenant_id = %(tenant)s AND {which} RETURNING *", **params)
    users = {user.id: user for user in store.many(tx, {row["user_id"] for row in rows})} if rows else {}
    for row in rows:
        session, user = Session.model_validate(row), users[row["user_id"]]
        why = "expiry" if session.expires_at <= change.tx.now else reason
        shown: Json = {"session": session.to_json(), "reason": why}
        if identity := user.identity(session.identity_id):
            shown["identity"] = identity.snapshot()
        change.emit(SessionRevoked(user_id=user.id, reason=why), session.id, user, **shown)
    return len(rows)
