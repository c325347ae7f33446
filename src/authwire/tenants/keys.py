"""A tenant's API keys."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from authwire.db import pages
from authwire.db.database import Database, Scope
from authwire.infra.errors import NotFound, ValidationError
from authwire.values import bearer
from authwire.values.models import Id, Input, Label, Timestamp, View, new_id

Role = Literal["admin", "viewer", "publisher"]

# A limited key's digest is stored with this prefix. Version 0.1.0 may be running during a deploy or after a rollback,
# and would ignore the limit. It looks for the bare digest, so it finds no such key.
_LIMITED = b"limited:"


class KeyDraft(Input):
    role: Role = Field(description="What the key may do.")
    name: Label | None = Field(None, description="A name for people, which the audit log shows.")
    event_types: list[Label] | None = Field(
        None, min_length=1, max_length=500, description="Limits a `publisher` key to these types."
    )


class Key(View):
    """An API key."""

    id: Id
    role: Role
    name: str | None
    event_types: list[str] | None = Field(description="The only types that it may emit, if it is limited.")
    created_at: Timestamp


class NewKey(Key):
    token: str = Field(description="Shown only here.")


def find(db: Database, token: str) -> tuple[str, Key] | None:
    """The tenant's id and the key."""
    digest = bearer.digest(token)
    select = "SELECT * FROM authwire.api_keys WHERE token_hash IN (%(plain)s, %(limited)s)"
    row = db.one(select, plain=digest, limited=_LIMITED + digest)
    return (row["tenant_id"], Key.model_validate(row)) if row else None


def insert(tx: Scope, draft: KeyDraft, now: datetime) -> NewKey:
    if draft.event_types and draft.role != "publisher":
        raise ValidationError("eventTypes: only a `publisher` key can be limited to them")
    token, types = bearer.generate("key"), draft.event_types and list(dict.fromkeys(draft.event_types))
    key = NewKey(id=new_id(), role=draft.role, name=draft.name, event_types=types, created_at=now, token=token)
    tx.run(
        "INSERT INTO authwire.api_keys (id, tenant_id, role, name, event_types, token_hash, created_at)"
        " VALUES (%(id)s, %(tenant)s, %(role)s, %(name)s, %(types)s, %(hash)s, %(now)s)",
        id=key.id,
        role=key.role,
        name=key.name,
        types=types,
        hash=(_LIMITED if types else b"") + bearer.digest(token),
        now=now,
    )
    return key


def page(db: Scope, query: pages.PageQuery) -> pages.Page[Key]:
    select = "SELECT * FROM authwire.api_keys WHERE tenant_id = %(tenant)s"
    return pages.fetch(db, select, query, Key.model_validate)


def delete(tx: Scope, key_id: str) -> None:
    if not tx.run("DELETE FROM authwire.api_keys WHERE tenant_id = %(tenant)s AND id = %(id)s", id=key_id):
        raise NotFound("There is no such key")
