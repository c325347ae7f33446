"""How admins find users: by the list's filters, and by the `userId` in the 409 for a duplicate."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from authwire.db import pages
from authwire.db.database import Scope
from authwire.events import snapshots
from authwire.identity import store
from authwire.identity.creation import IdentityDraft
from authwire.identity.records import PASSWORD
from authwire.infra.errors import Conflict, ValidationError
from authwire.values.models import Json, Label
from authwire.values.names import comparable

_Typed = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=320)]

# A range and not LIKE, so that no character is special. These are the expressions that migration 0026 indexes.
_STARTS_WITH_Q = " OR ".join(
    f"""authwire.user_search_key({text}) COLLATE "C"
        BETWEEN authwire.user_search_key(%(q)s) AND authwire.user_search_key(%(q)s) || chr(1114111)"""
    for text in ("u.email", "u.username", "u.standard_attributes ->> 'name'")
)
_CONDITIONS = {
    "emails": "u.email_key = ANY (%(emails)s::text[])",
    "status": "u.status = %(status)s",
    "identified": "u.id = ANY (%(identified)s::uuid[])",
    "named": "u.id = ANY (%(named)s::uuid[])",
    "q": f"({_STARTS_WITH_Q} OR u.email_key = ANY (%(q_as_email)s::text[]))",
}


class UserQuery(pages.PageQuery):
    email: Label | None = Field(None, description="Only users with this email, in any case or spelling.")
    status: Literal["active", "deactivated"] | None = Field(None, description="Only users with this status.")
    provider: _Typed | None = Field(None, description="With `subject`, finds the user who has this identity.")
    subject: _Typed | None = Field(None, description="The identity's subject. It needs `provider`.")
    username: _Typed | None = Field(None, description="Only the user with this username, in any case or spelling.")
    q: _Typed | None = Field(None, description="The start of an email, a name or a username, in any case.")


def page(db: Scope, query: UserQuery) -> pages.Page[snapshots.User]:
    if bool(query.provider) != bool(query.subject):
        raise ValidationError(
            "subject: is required with provider" if query.provider else "provider: is required with subject"
        )
    given: Json = {}
    if query.email:
        given["emails"] = store.email_spellings(db, comparable(query.email))
    if query.status:
        given["status"] = query.status
    if query.provider and query.subject:
        given["identified"] = _with_identity(db, query.provider, query.subject)
    if query.username:
        given["named"] = _with_username(db, query.username)
    if query.q:
        given |= {"q": query.q, "q_as_email": store.email_spellings(db, comparable(query.q))}
    return store.page(db, query, [sql for name, sql in _CONDITIONS.items() if name in given], **given)


@contextmanager
def naming_holder(
    db: Scope,
    *,
    email: str | None = None,
    username: str | None = None,
    identity: IdentityDraft | None = None,
    user_id: str | None = None,
) -> Iterator[None]:
    """If the block is refused because another user has one of these, add that user's id to the 409.

    Only admins' routes may use this. The holder is looked up after the refusal, so the winner of a race is named too.
    """
    try:
        yield
    except Conflict as conflict:
        fields = conflict.message.partition(":")[0].split(" or ")  # an error's message starts with its field
        holders = [user_id] if user_id and "id" in fields else []
        if identity and ("identity" in fields or "subject" in fields):
            holders += _with_identity(db, identity.provider, identity.subject)
        if email and "email" in fields:
            holders += _with_identity(db, PASSWORD, email)
        if username and "username" in fields:
            holders += _with_username(db, username)
        if holders:
            conflict.info["userId"] = holders[0]
        raise


@contextmanager
def naming_verified_holder(db: Scope, email: str) -> Iterator[None]:
    """Like `naming_holder`, for an invitation to an email that a user holds verified. A primary user is preferred."""
    try:
        yield
    except Conflict as conflict:
        if holders := store.verified_holders(db, comparable(email)):
            conflict.info["userId"] = min(holders, key=lambda each: bool(each.linked_to)).id
        raise


def _with_identity(db: Scope, provider: str, subject: str) -> list[str]:
    holder = store.with_identity(db, provider, comparable(subject) if provider == PASSWORD else subject)
    return [holder.id] if holder else []


def _with_username(db: Scope, username: str) -> list[str]:
    key = comparable(username)
    if not key.isascii():
        return store.username_holders(db, key)
    rows = db.all("SELECT id FROM authwire.users WHERE tenant_id = %(tenant)s AND username_key = %(key)s", key=key)
    return [row["id"] for row in rows]
