"""The job that carries out an erasure.

Its state is a list of steps, each dropped when it is done. They hold ids and hashes of emails, and never an email.
"""

import re
from datetime import datetime

from authwire import jobs
from authwire.db.database import Row, Scope
from authwire.erasure import events, selections
from authwire.identity.applicants import email_hash
from authwire.operation import Commit
from authwire.runtime import Runtime

# An email may hold any punctuation. So a word is tried whole, and also without the quotes or brackets around it.
_WORDS = (re.compile(r"\S+(?=: )"), re.compile(r"""[^\s"'<>()\[\]{},;:=]+"""), re.compile(r"""[^\s"<>(),;:]+"""))

# What is left of a description is a part that Authwire wrote itself.
_ERASE_LOGS = r"""
    UPDATE authwire.audit_logs SET ip = NULL, user_agent = NULL, email_hash = NULL, description = coalesce(
        CASE type WHEN 'sapi' THEN substring(description FROM '^\S+ /\S*')
                  WHEN 'fh' THEN substring(
                      description FROM '^(?:Hook \S+|A hook of the deployment) (?:refused|failed at) [\w.]+')
                  ELSE substring(description FROM 'A hook refused the operation')
        END, 'Erased')
    WHERE seq = ANY (%(entries)s::bigint[]) AND (SELECT tenant_id = %(tenant)s)
"""
_NEXT_LOGS = "FROM authwire.audit_logs a WHERE tenant_id = %(tenant)s AND seq > %(seq)s"


def _logs_of_user(tx: Scope, step: Row, limit: int) -> list[Row]:
    rows = tx.all(f"SELECT seq {_NEXT_LOGS} AND user_id = %(id)s ORDER BY seq LIMIT %(limit)s", **step, limit=limit)
    tx.run(_ERASE_LOGS, entries=[row["seq"] for row in rows])
    return rows


def _logs_of_applicant(tx: Scope, step: Row, limit: int) -> list[Row]:
    """Erase the entries of sign-ups that failed with one of the person's emails."""
    rows = tx.all(
        f"SELECT seq, date <= %(until)s::timestamptz AS is_theirs {_NEXT_LOGS}"
        " AND email_hash = decode(%(hash)s, 'hex') ORDER BY seq LIMIT %(limit)s",
        **step,
        limit=limit,
    )
    tx.run(_ERASE_LOGS, entries=[row["seq"] for row in rows if row["is_theirs"]])
    return rows


def _logs_quoting(tx: Scope, step: Row, limit: int) -> list[Row]:
    """Erase the failures that name one of the person's emails, unless they are about a user who exists.

    Version 0.1.0 stored no hash of the email with such an entry, so its description is searched.
    """
    rows = tx.all(
        f"""
        SELECT seq, date, CASE WHEN strpos(description, '@') > 0 AND NOT EXISTS (
            SELECT FROM authwire.users u WHERE u.id = a.user_id OFFSET 0) THEN description END AS description
        {_NEXT_LOGS} AND type = %(type)s ORDER BY seq LIMIT %(limit)s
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
    tx.run(_ERASE_LOGS, entries=theirs)
    return rows


def _hashes_in(text: str) -> set[bytes]:
    words = {word for each in text.split() if "@" in each for pattern in _WORDS for word in pattern.findall(each + " ")}
    return {email_hash(word.rstrip(".!?")) for word in words if "@" in word}


# Each erases the personal fields of one slice of audit entries, and returns the rows that it saw.
_LOG_STEPS = {"user_logs": _logs_of_user, "applicant_logs": _logs_of_applicant, "quoting_logs": _logs_quoting}


def _advance(_: Runtime, tx: Commit, job: jobs.Job, limit: int) -> jobs.Progress:
    steps, room = list(job.state["steps"]), limit
    while steps and room:
        rows, place = _take(tx, steps[0], job.state["limits"], room)
        if rows == room:
            steps[0] = steps[0] | place
        else:
            del steps[0]
        room -= rows
    return jobs.Progress(limit - room, job.state | {"steps": steps} if steps else None)


def _take(tx: Commit, step: Row, limits: Row, limit: int) -> tuple[int, Row]:
    """One slice of a step. Returns how many rows it looked at, and where it got to."""
    if erase_logs := _LOG_STEPS.get(step["by"]):
        rows = erase_logs(tx, {"seq": 0, **step}, limit)
        return len(rows), {"seq": rows[-1]["seq"]} if rows else {}
    rows = selections.next_events(tx, step, limits, limit)
    events.erase(tx, [row["id"] for row in rows if row["is_wanted"]])
    return len(rows), rows[-1]["place"] if rows else {}


KIND = jobs.Kind("erasure", _advance)
# It has its own name so that version 0.2.0's relay, which would fail at its step, leaves it to a later release.
OF_CUSTOMER = jobs.Kind("customer_erasure", _advance)
