"""The tokens of resets and verifications. The application mails one, so holding it is proof of the mailbox.

A change of the user's email or password deletes them, by the triggers of migration 0025.
"""

from datetime import timedelta
from typing import Literal, NamedTuple

from pydantic import Field

from authwire.identity import store
from authwire.identity.records import UserRecord
from authwire.infra.errors import Conflict, ValidationError
from authwire.operation import Commit, Operation
from authwire.values import bearer
from authwire.values.models import Timestamp, View

Purpose = Literal["reset", "verify"]

UNUSABLE = "token: is unknown, used or expired, or the email or password has changed since it was made"
_LIFETIMES: dict[Purpose, timedelta] = {"reset": timedelta(hours=1), "verify": timedelta(days=1)}
_LIVE = "tenant_id = %(tenant)s AND token_hash = %(hash)s AND expires_at > %(now)s"


class MailedToken(View):
    token: str = Field(description="Shown only here.")
    email: str = Field(description="Send the token to this address, and not to one that somebody typed.")
    expires_at: Timestamp


class Subjects(NamedTuple):
    user: UserRecord
    holder: UserRecord  # of the password that a reset replaces; usually the same user


def issue(tx: Commit, purpose: Purpose, user: UserRecord, holder: UserRecord) -> MailedToken:
    """Both users must be locked, or their email could change without voiding the token."""
    refuse_deactivated(user, holder)
    issued = MailedToken(token=bearer.generate(purpose), email=user.email, expires_at=tx.now + _LIFETIMES[purpose])
    tx.run(
        """
        INSERT INTO authwire.mailed_tokens (token_hash, tenant_id, purpose, user_id, holder_id, expires_at)
        VALUES (%(hash)s, %(tenant)s, %(purpose)s, %(user_id)s, %(holder_id)s, %(expires_at)s)
        """,
        hash=bearer.digest(issued.token),
        purpose=purpose,
        user_id=user.id,
        holder_id=holder.id,
        expires_at=issued.expires_at,
    )
    return issued


def find(op: Operation, purpose: Purpose, token: str) -> Subjects:
    row = op.db.one(
        f"SELECT user_id, holder_id FROM authwire.mailed_tokens WHERE {_LIVE} AND purpose = %(purpose)s",
        hash=bearer.digest(token),
        now=op.now(),
        purpose=purpose,
    )
    users = {each.id: each for each in store.many(op.db, row.values())} if row else {}
    if not (row and users.keys() >= set(row.values())):
        raise ValidationError(UNUSABLE)
    return Subjects(users[row["user_id"]], users[row["holder_id"]])


def spend(tx: Commit, token: str) -> None:
    """In the transaction that acts on the token, so that a request which fails leaves it usable."""
    if not tx.run(f"DELETE FROM authwire.mailed_tokens WHERE {_LIVE}", hash=bearer.digest(token), now=tx.now):
        raise ValidationError(UNUSABLE)


def refuse_deactivated(*users: UserRecord) -> None:
    if not all(each.is_active for each in users):
        raise Conflict("A deactivated user holds this email; an admin must delete or reactivate them first")
