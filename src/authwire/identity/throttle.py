"""Limits password guesses for each email, known or not. Lambdas share no memory, so the count is a row."""

import math
from datetime import datetime, timedelta

from authwire.identity import passwords
from authwire.infra import bearer
from authwire.infra.database import Row, Scope
from authwire.infra.errors import TooManyRequests
from authwire.operation import Operation

MAX_FAILURES = 10
WINDOW = timedelta(minutes=15)

_WHERE = "WHERE tenant_id = %(tenant)s AND email_hash = %(key)s"
_COUNT = f"SELECT failures, expires_at FROM authwire.sign_in_failures {_WHERE} AND expires_at > %(now)s"


def check_password(op: Operation, email_key: str, password: str, password_hash: str | None) -> bool:
    """Whether the password is right. Raises `TooManyRequests` instead once guesses have run out."""
    key, now = bearer.digest(email_key), op.now()
    _refuse_past(op.db.one(_COUNT, key=key, now=now), MAX_FAILURES - 1, now)
    # The count is read again afterwards, so guesses made all at once learn no more than guesses in turn.
    if passwords.matches(password, password_hash):
        if counted := op.db.one(_COUNT, key=key, now=now):
            _refuse_past(counted, MAX_FAILURES - 1, now)
            op.db.run(f"DELETE FROM authwire.sign_in_failures {_WHERE}", key=key)
        return True
    counted = op.db.one(
        """
        INSERT INTO authwire.sign_in_failures AS f VALUES (%(tenant)s, %(key)s, 1, %(expires)s)
        ON CONFLICT (tenant_id, email_hash) DO UPDATE
        SET failures = CASE WHEN f.expires_at > %(now)s THEN f.failures + 1 ELSE 1 END,
            expires_at = CASE WHEN f.expires_at > %(now)s THEN f.expires_at ELSE %(expires)s END
        RETURNING failures, expires_at
        """,
        key=key,
        now=now,
        expires=now + WINDOW,
    )
    _refuse_past(counted, MAX_FAILURES, now)
    return False


def clear(db: Scope, email: str) -> None:
    """Forget the failures against a user's `email_key`, because their password is new."""
    db.run(f"DELETE FROM authwire.sign_in_failures {_WHERE}", key=bearer.digest(email))


def forget(tx: Scope, emails: list[str]) -> None:
    tx.run(
        "DELETE FROM authwire.sign_in_failures WHERE tenant_id = %(tenant)s AND email_hash = ANY (%(keys)s::bytea[])",
        keys=[bearer.digest(email) for email in emails],
    )


def _refuse_past(counted: Row | None, allowed: int, now: datetime) -> None:
    if counted and counted["failures"] > allowed:
        seconds = math.ceil((counted["expires_at"] - now).total_seconds())
        raise TooManyRequests(
            f"Too many failed sign-ins; try again in {seconds} s", headers={"Retry-After": str(seconds)}
        )
