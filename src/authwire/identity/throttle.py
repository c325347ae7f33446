"""Limits password guesses for each email, known or not. Lambdas share no memory, so each count is a row.

The limit for one source stops a guesser without shutting out the user. The limit for all sources together stops a
guesser who has many, and spares those from which the user has signed in.
"""

import math
from datetime import datetime, timedelta

from authwire.db.database import Row, Scope
from authwire.identity import passwords
from authwire.infra.errors import TooManyRequests
from authwire.operation import Commit, Operation
from authwire.values import bearer, callers
from authwire.values.names import comparable

MAX_FAILURES = 10
MAX_FAILURES_IN_ALL = 100
WINDOW = timedelta(minutes=15)
KNOWN_FOR = timedelta(days=30)
# A user has at most this many known sources, since each gives ten guesses that the limit for all does not stop.
MAX_KNOWN = 20

_ALL = "*"
_OF_EMAIL = "tenant_id = %(tenant)s AND email_hash = %(key)s"


def check_password(op: Operation, email_key: str, password: str, password_hash: str | None) -> bool:
    """Whether the password is right. Raises `TooManyRequests` instead once guesses have run out."""
    guess = _Guess(op, email_key)
    guess.refuse_if_spent(guess.counts())
    # The counts are read again afterwards, so guesses made all at once learn no more than guesses in turn.
    if passwords.matches(password, password_hash):
        if counts := guess.counts():
            guess.refuse_if_spent(counts)
            guess.forgive()
        return True
    # A guess that its source's limit refuses is not added to the total, or one source could shut out all others.
    # Each statement commits alone, so none holds one row while it waits for another, and `clear` can't deadlock.
    guess.refuse_if_spent([guess.add_to(guess.source)])
    guess.refuse_if_spent([guess.add_to(_ALL)])
    return False


def remember(tx: Commit, user_id: str, address: str | None) -> None:
    """Note that a user, who is locked, has signed in with their password from this address."""
    tx.run(
        """
        WITH forgotten AS (
            DELETE FROM authwire.known_sources WHERE user_id = %(user_id)s AND source IN (
                SELECT source FROM authwire.known_sources WHERE user_id = %(user_id)s AND source <> %(source)s
                ORDER BY expires_at DESC OFFSET %(others)s))
        INSERT INTO authwire.known_sources VALUES (%(tenant)s, %(user_id)s, %(source)s, %(expires)s)
        ON CONFLICT (user_id, source) DO UPDATE SET expires_at = excluded.expires_at
        """,
        user_id=user_id,
        source=callers.source(address),
        others=MAX_KNOWN - 1,
        expires=tx.now + KNOWN_FOR,
    )


def clear(db: Scope, email: str) -> None:
    """Forget the failures against a user's email, because their password is new."""
    forget(db, [comparable(email)])


def forget(db: Scope, email_keys: list[str]) -> None:
    """Delete the counts for these emails. Version 0.1.0 kept its own in `sign_in_failures`, so those go too."""
    db.run(
        """
        WITH earlier AS (
            DELETE FROM authwire.sign_in_failures WHERE tenant_id = %(tenant)s AND email_hash = ANY (%(keys)s::bytea[]))
        DELETE FROM authwire.password_guesses WHERE tenant_id = %(tenant)s AND email_hash = ANY (%(keys)s::bytea[])
        """,
        keys=[bearer.digest(each) for each in email_keys],
    )


class _Guess:
    def __init__(self, op: Operation, email_key: str) -> None:
        self.source = callers.source(op.origin.ip)
        self._db, self._email_key, self._key = op.db, email_key, bearer.digest(email_key)
        self._now: datetime = op.now()

    def counts(self) -> list[Row]:
        return self._db.all(
            "SELECT source, failures, expires_at FROM authwire.password_guesses"
            f" WHERE {_OF_EMAIL} AND source IN (%(source)s, %(all)s) AND expires_at > %(now)s",
            key=self._key,
            source=self.source,
            all=_ALL,
            now=self._now,
        )

    def add_to(self, source: str) -> Row:
        """Count a failure, and give the count as it stood before."""
        (before,) = self._db.all(
            """
            INSERT INTO authwire.password_guesses AS g VALUES (%(tenant)s, %(key)s, %(source)s, 1, %(expires)s)
            ON CONFLICT (tenant_id, email_hash, source) DO UPDATE
            SET failures = CASE WHEN g.expires_at > %(now)s THEN g.failures + 1 ELSE 1 END,
                expires_at = CASE WHEN g.expires_at > %(now)s THEN g.expires_at ELSE %(expires)s END
            RETURNING source, failures - 1 AS failures, expires_at
            """,
            key=self._key,
            source=source,
            now=self._now,
            expires=self._now + WINDOW,
        )
        return before

    def forgive(self) -> None:
        """Clear this source's count. The total stays, or each of the user's sign-ins would give a guesser more."""
        sql = f"DELETE FROM authwire.password_guesses WHERE {_OF_EMAIL} AND source = %(source)s"
        self._db.run(sql, key=self._key, source=self.source)

    def refuse_if_spent(self, counts: list[Row]) -> None:
        if ends := [count["expires_at"] for count in counts if self._is_spent(count)]:
            seconds = math.ceil((max(ends) - self._now).total_seconds())
            raise TooManyRequests(
                f"Too many failed sign-ins; try again in {seconds} s", headers={"Retry-After": str(seconds)}
            )

    def _is_spent(self, count: Row) -> bool:
        failures: int = count["failures"]
        if count["source"] != _ALL:
            return failures >= MAX_FAILURES
        return failures >= MAX_FAILURES_IN_ALL and not self._db.one(
            """
            SELECT 1 FROM authwire.users u JOIN authwire.known_sources k ON k.user_id = u.id
            WHERE u.tenant_id = %(tenant)s AND u.email_key = %(email)s
              AND k.source = %(source)s AND k.expires_at > %(now)s
            """,
            email=self._email_key,
            source=self.source,
            now=self._now,
        )
