"""A tenant's API keys."""

from datetime import datetime
from typing import Literal, NamedTuple

from pydantic import Field

from authwire.infra import bearer, pages
from authwire.infra.database import Database, Scope
from authwire.infra.errors import NotFound
from authwire.infra.models import Id, Input, Label, Timestamp, View, new_id

Role = Literal["admin", "viewer", "publisher"]


class KeyDraft(Input):
    role: Role
    name: Label | None = None


class Key(View):
    id: Id
    role: Role
    name: str | None
    created_at: Timestamp


class NewKey(Key):
    token: str = Field(description="Shown only here.")


class Holder(NamedTuple):
    tenant_id: str
    role: Role


def holder_of(db: Database, token: str) -> Holder | None:
    row = db.one("SELECT tenant_id, role FROM authwire.api_keys WHERE token_hash = %(hash)s", hash=bearer.digest(token))
    return Holder(**row) if row else None


def insert(tx: Scope, draft: KeyDraft, now: datetime) -> NewKey:
    key = NewKey(id=new_id(), role=draft.role, name=draft.name, created_at=now, token=bearer.generate("key"))
    tx.run(
        "INSERT INTO authwire.api_keys (id, tenant_id, role, name, token_hash, created_at)"
        " VALUES (%(id)s, %(tenant)s, %(role)s, %(name)s, %(hash)s, %(now)s)",
        id=key.id,
        role=key.role,
        name=key.name,
        hash=bearer.digest(key.token),
        now=now,
    )
    return key


def page(db: Scope, query: pages.PageQuery) -> pages.Page[Key]:
    select = "SELECT * FROM authwire.api_keys WHERE tenant_id = %(tenant)s"
    return pages.fetch(db, select, query, Key.model_validate)


def delete(tx: Scope, key_id: str) -> None:
    if not tx.run("DELETE FROM authwire.api_keys WHERE tenant_id = %(tenant)s AND id = %(id)s", id=key_id):
        raise NotFound("There is no such key")
