"""The template hooks that write: they take effect in a sign-in's own transaction, and can run every time."""

import re
import unicodedata
from dataclasses import replace
from itertools import count

from authwire.db.database import Scope
from authwire.identity import linking, saving, store
from authwire.identity.change import Change
from authwire.identity.records import UserRecord

_NAMES_PER_LOOK = 100


def future_primary(db: Scope, user: UserRecord) -> UserRecord:
    """Whom `link_accounts` will have this user sign in as, so that hooks can be shown the right user."""
    return next(iter(linking.candidates(db, user)), user)


def link_accounts(change: Change, user: UserRecord) -> None:
    """The oldest holder of a verified email is the primary, whichever of them is signing in."""
    holders = linking.candidates(change.tx, user)
    if joining := [each for each in holders[1:] if user.id in (each.id, holders[0].id)]:
        linking.link(change, joining, holders[0])


def ensure_username(change: Change, user: UserRecord) -> None:
    if user.username:
        return
    sources = (user.standard_attributes.get("nickname"), user.name, user.email.rpartition("@")[0])
    slug = next(filter(None, map(_slug, sources)), "user")
    change.tx.lock("username", slug.rstrip("0123456789"))
    for first in count(1, _NAMES_PER_LOOK):
        names = [f"{slug}{n}" if n > 1 else slug for n in range(first, first + _NAMES_PER_LOOK)]
        taken = store.taken_usernames(change.tx, names)
        if free := [name for name in names if name not in taken]:
            saving.save_announced(change, user, replace(user, username=free[0]))
            return


def _slug(text: str | None) -> str:
    plain = unicodedata.normalize("NFKD", text or "").encode("ascii", "ignore").decode().lower()
    return re.sub(r"[^a-z0-9]+", "-", plain)[:50].strip("-")
