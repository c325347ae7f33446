"""The audit log. It is a table of its own, so nothing in it can reach the topic or a webhook."""

from datetime import datetime
from enum import StrEnum

from authwire.events.model import Origin
from authwire.infra import pages
from authwire.infra.database import Database, Scope
from authwire.infra.models import Id, Timestamp, View


class LogType(StrEnum):
    SIGN_UP = "ss"
    SIGN_UP_FAILED = "fs"
    SIGN_IN = "s"
    SIGN_IN_FAILED = "f"
    SIGN_OUT = "slo"
    USER_DELETED = "sdu"
    PASSWORD_CHANGED = "scp"
    ADMIN_WRITE = "sapi"
    HOOK_FAILED = "fh"


class LogEntry(View):
    id: Id
    type: LogType
    date: Timestamp
    description: str
    user_id: Id | None
    ip: str | None
    user_agent: str | None


class LogQuery(pages.PageQuery):
    type: LogType | None = None
    user_id: Id | None = None


def write(db: Scope, origin: Origin, now: datetime, kind: LogType, description: str, user_id: str | None) -> None:
    db.run(
        "INSERT INTO authwire.audit_logs (tenant_id, type, date, description, user_id, ip, user_agent)"
        " VALUES (%(tenant)s, %(type)s, %(now)s, %(description)s, %(user_id)s, %(ip)s, %(user_agent)s)",
        type=kind.value,
        now=now,
        description=description[:1000],
        user_id=user_id,
        ip=origin.ip,
        user_agent=origin.user_agent,
    )


def page(db: Scope, query: LogQuery) -> pages.Page[LogEntry]:
    select = """
        SELECT * FROM authwire.audit_logs WHERE tenant_id = %(tenant)s
          AND (%(type)s::text IS NULL OR type = %(type)s)
          AND (%(user_id)s::uuid IS NULL OR user_id = %(user_id)s)
    """
    kind = query.type.value if query.type else None
    return pages.fetch(db, select, query, LogEntry.model_validate, newest_first=True, type=kind, user_id=query.user_id)


def delete_older(db: Database, cutoff: datetime, limit: int) -> int:
    return db.run(
        """
        DELETE FROM authwire.audit_logs WHERE seq = ANY (ARRAY(
            SELECT seq FROM authwire.audit_logs WHERE date < %(cutoff)s
            ORDER BY date LIMIT %(limit)s FOR UPDATE SKIP LOCKED))
        """,
        cutoff=cutoff,
        limit=limit,
    )
