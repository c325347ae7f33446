"""Sign-ins that a hook has sent to another page first."""

from datetime import datetime, timedelta
from typing import NamedTuple

from authwire.db.database import Scope
from authwire.operation import Commit
from authwire.values import bearer

_LIFETIME = timedelta(minutes=15)


class Continuation(NamedTuple):
    attempt_id: str
    user_id: str
    identity_id: str
    client_id: str | None


def save(tx: Commit, continuation: Continuation) -> str:
    token = bearer.generate("continue")
    tx.run(
        """
        INSERT INTO authwire.continuations
            (token_hash, tenant_id, attempt_id, user_id, identity_id, client_id, expires_at)
        VALUES (%(hash)s, %(tenant)s, %(attempt_id)s, %(user_id)s, %(identity_id)s, %(client_id)s, %(expires)s)
        """,
        **continuation._asdict(),
        hash=bearer.digest(token),
        expires=tx.now + _LIFETIME,
    )
    return token


def find(db: Scope, token: str, now: datetime) -> Continuation | None:
    row = db.one(
        "SELECT attempt_id, user_id, identity_id, client_id FROM authwire.continuations"
        " WHERE tenant_id = %(tenant)s AND token_hash = %(hash)s AND expires_at > %(now)s",
        hash=bearer.digest(token),
        now=now,
    )
    return Continuation(**row) if row else None


def spend(db: Scope, token: str) -> bool:
    sql = "DELETE FROM authwire.continuations WHERE tenant_id = %(tenant)s AND token_hash = %(hash)s"
    return bool(db.run(sql, hash=bearer.digest(token)))


def void(tx: Scope, user_id: str) -> None:
    """After a change of password or status, whoever began a sign-in must begin again."""
    tx.run(
        """
        DELETE FROM authwire.continuations WHERE tenant_id = %(tenant)s AND (
            user_id = %(id)s OR identity_id = ANY (ARRAY(SELECT id FROM authwire.identities WHERE user_id = %(id)s)))
        """,
        id=user_id,
    )
