"""Erasing the personal fields of audit entries. Each function does one slice, and returns the rows it saw."""

import re
from datetime import datetime

from authwire.db.database import Row, Scope
from authwire.identity.applicants import email_hash

# An email may hold any punctuation. So a word is tried whole, and also without the quotes or brackets around it.
_WORDS = (re.compile(r"\S+(?=: )"), re.compile(r"""[^\s"'<>()\[\]{},;:=]+"""), re.compile(r"""[^\s"<>(),;:]+"""))

# What is left of a description is a part that Authwire wrote itself.
_ERASE = r"""
    UPDATE authwire.audit_logs SET ip = NULL, user_agent = NULL, email_hash = NULL, description = coalesce(
        CASE type WHEN 'sapi' THEN substring(description FROM '^\S+ /\S*')
                  WHEN 'fh' THEN substring(
                      description FROM '^(?:Hook \S+|A hook of the deployment) (?:refused|failed at) [\w.]+')
                  ELSE substring(description FROM 'A hook refused the operation')
        END, 'Erased')
    WHERE seq = ANY (%(entries)s::bigint[]) AND (SELECT tenant_id = %(tenant)s)
"""
_NEXT = "FROM authwire.audit_logs a WHERE tenant_id = %(tenant)s AND seq > %(seq)s"


def of_user(tx: Scope, step: Row, limit: int) -> list[Row]:
    rows = tx.all(f"SELECT seq {_NEXT} AND user_id = %(id)s ORDER BY seq LIMIT %(limit)s", **step, limit=limit)
    tx.run(_ERASE, entries=[row["seq"] for row in rows])
    return rows


def of_applicant(tx: Scope, step: Row, limit: int) -> list[Row]:
    """Erase the entries of sign-ups that failed with one of the person's emails."""
    rows = tx.all(
        f"SELECT seq, date <= %(until)s::timestamptz AS is_theirs {_NEXT}"
        " AND email_hash = decode(%(hash)s, 'hex') ORDER BY seq LIMIT %(limit)s",
        **step,
        limit=limit,
    )
    tx.run(_ERASE, entries=[row["seq"] for row in rows if row["is_theirs"]])
    return rows


def quoting(tx: Scope, step: Row, limit: int) -> list[Row]:
    """Erase the failures that name one of the person's emails, unless they are about a user who exists.

    Version 0.1.0 stored no hash of the email with such an entry, so its description is searched.
    """
    rows = tx.all(
        f"""
        SELECT seq, date, CASE WHEN strpos(description, '@') > 0 AND NOT EXISTS (
            SELECT FROM authwire.users u WHERE u.id = a.user_id OFFSET 0) THEN description END AS description
        {_NEXT} AND type = %(type)s ORDER BY seq LIMIT %(limit)s
        """,
        **step,
        limit=limit,
    )
    untils = {bytes.fromhex(each): datetime.fromisoformat(until) for each, until in step["untils"].items()}
    theirs = [
        row["seq"]
        for row in rows
        if any(each in untils and row["date"] <= untils[each] for each in _hashes_in(row["description"] or ""))
    ]
    tx.run(_ERASE, entries=theirs)
    return rows


def _hashes_in(text: str) -> set[bytes]:
    words = {word for each in text.split() if "@" in each for pattern in _WORDS for word in pattern.findall(each + " ")}
    return {email_hash(word.rstrip(".!?")) for word in words if "@" in word}
