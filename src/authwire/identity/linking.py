"""Decides which users who hold the same verified email are linked, and to whom."""

from collections.abc import Sequence

from authwire.db.database import Scope
from authwire.identity import links, store, unproven
from authwire.identity.change import Change
from authwire.identity.records import UserRecord


def candidates(db: Scope, user: UserRecord) -> list[UserRecord]:
    """The active primary users who hold this user's email verified, oldest first. It may include them."""
    if user.linked_to or not user.email_verified:
        return []
    return [each for each in store.linkable_holders(db, user.email_key) if each.is_active and not each.linked_to]


def link_automatically(change: Change, user: UserRecord) -> None:
    """Link a user who has just gained a verified email to its oldest other holder, if `autoLink` is on."""
    if not change.op.tenant.settings.auto_link:
        return
    store.lock(change.tx, [user.id], [user.email_key])  # held already, unless the email changed meanwhile
    if others := [each for each in candidates(change.tx, user) if each.id != user.id]:
        link(change, [user], others[0])


def link(change: Change, users: Sequence[UserRecord], primary: UserRecord) -> None:
    unproven.shut_out_strangers(change, primary, *users)
    links.join(change, users, primary)
