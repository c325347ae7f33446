"""The audit log. It is a table of its own, so nothing in it can reach the topic or a webhook."""

import re
from collections.abc import Sequence
from datetime import datetime
from enum import StrEnum
from typing import Literal, Self

from pydantic import Field

from authwire.db import pages
from authwire.db.database import Database, Row, Scope
from authwire.events.model import Origin
from authwire.values.models import Id, Timestamp, View

Outcome = Literal["succeeded", "refused", "failed"]


class LogType(StrEnum):
    SIGN_UP = "ss"
    SIGN_UP_FAILED = "fs"
    SIGN_IN = "s"
    SIGN_IN_FAILED = "f"
    SIGN_OUT = "slo"
    USER_DELETED = "sdu"
    PASSWORD_CHANGED = "scp"
    ADMIN_WRITE = "sapi"
    HOOK_FAILED = "fh"  # a hook's refusal too, which `outcome` tells apart

    @property
    def usual_outcome(self) -> Outcome:
        return "failed" if self in (self.SIGN_UP_FAILED, self.SIGN_IN_FAILED, self.HOOK_FAILED) else "succeeded"


# Version 0.1.0 stored no outcome. This matches how it described a hook's refusal, and a request that one had stopped.
_RELEASED_REFUSAL = re.compile(
    r"(Hook \S+|A hook of the deployment|(\S+: |An invitation was not accepted: )?A hook) refused "
)


class Actor(View):
    """Who made a change."""

    kind: Literal["root", "key", "portal"]
    id: Id | None = Field(None, description="The id of the key or the portal link.")
    name: str | None = Field(None, description="The key's name at that time.")


class LogEntry(View):
    """An entry in the audit log."""

    id: Id
    type: LogType = Field(description="What kind of thing happened, as a short code.")
    date: Timestamp
    description: str
    user_id: Id | None = Field(description="The user whom it is about, if any.")
    ip: str | None
    user_agent: str | None
    outcome: Outcome = Field(description="`refused` means that a hook said no on purpose.")
    actor: Actor | None = Field(description="Null for what users did themselves, and what Authwire did by itself.")
    changed_fields: list[str] = Field(description="The names of the fields that it set or changed.")

    @classmethod
    def of(cls, row: Row) -> Self:
        usual = LogType(row["type"]).usual_outcome
        is_refusal = usual == "failed" and _RELEASED_REFUSAL.match(row["description"])
        actor = row["actor_kind"] and Actor(kind=row["actor_kind"], id=row["actor_id"], name=row["actor_name"])
        outcome = row["outcome"] or ("refused" if is_refusal else usual)
        fields = row["changed_fields"] or []
        return cls.model_validate(row | {"outcome": outcome, "actor": actor, "changed_fields": fields})


class LogQuery(pages.PageQuery):
    type: LogType | None = Field(None, description="Only entries of this type.")
    user_id: Id | None = Field(None, description="Only entries about this user.")


def write(
    db: Scope,
    origin: Origin,
    now: datetime,
    kind: LogType,
    description: str,
    *,
    user_id: str | None,
    outcome: Outcome,
    actor: Actor | None,
    changed_fields: Sequence[str],
) -> None:
    db.run(
        """
        INSERT INTO authwire.audit_logs (tenant_id, type, date, description, user_id, ip, user_agent,
            outcome, actor_kind, actor_id, actor_name, changed_fields)
        VALUES (%(tenant)s, %(type)s, %(now)s, %(description)s, %(user_id)s, %(ip)s, %(user_agent)s,
            %(outcome)s, %(actor_kind)s, %(actor_id)s, %(actor_name)s, %(changed_fields)s)
        """,
        type=kind.value,
        now=now,
        description=description[:1000],
        user_id=user_id,
        ip=origin.ip,
        user_agent=origin.user_agent,
        outcome=outcome,
        actor_kind=actor and actor.kind,
        actor_id=actor and actor.id,
        actor_name=actor and actor.name,
        changed_fields=sorted(changed_fields),
    )


def page(db: Scope, query: LogQuery) -> pages.Page[LogEntry]:
    select = """
        SELECT * FROM authwire.audit_logs WHERE tenant_id = %(tenant)s
          AND (%(type)s::text IS NULL OR type = %(type)s)
          AND (%(user_id)s::uuid IS NULL OR user_id = %(user_id)s)
    """
    kind = query.type.value if query.type else None
    return pages.fetch(db, select, query, LogEntry.of, newest_first=True, type=kind, user_id=query.user_id)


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
