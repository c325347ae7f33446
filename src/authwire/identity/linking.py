"""Links between users who hold the same verified email."""

from collections.abc import Sequence
from dataclasses import replace

from authwire.events.catalog import AccountLinked, AccountUnlinked
from authwire.identity import continuations, sessions, store
from authwire.identity.change import Change
from authwire.identity.records import PASSWORD, IdentityRecord, UserRecord
from authwire.infra.database import Scope


def candidates(db: Scope, user: UserRecord) -> list[UserRecord]:
    """The active primary users who hold this user's email verified, oldest first. It may include them."""
    if user.linked_to or not user.email_verified:
        return []
    return [each for each in store.linkable_holders(db, user.email_key) if each.is_active and not each.linked_to]


def link_automatically(change: Change, user: UserRecord) -> None:
    """For a user who has just come to hold a verified email."""
    if not change.op.tenant.settings.auto_link:
        return
    store.lock(change.tx, [user.id], [user.email_key])  # held already, unless the email changed meanwhile
    if others := [each for each in candidates(change.tx, user) if each.id != user.id]:
        link(change, [user], others[0])


def link(change: Change, users: Sequence[UserRecord], primary: UserRecord) -> None:
    ids = [user.id for user in users]
    # Either side may be a stranger's sign-up, which the address's owner has since been led to verify.
    for side in (primary, *users):
        shut_out_strangers(change, side)
    for follower in store.linked_to(change.tx, primary.id, *ids):
        shut_out_strangers(change, follower)
    followers = store.linked_to(change.tx, *ids)  # links are one hop deep
    unlink(change, *followers)
    joining = [*followers, *store.many(change.tx, ids)]
    change.set_primary(joining, primary.id)
    for user in joining:
        _announce(change, AccountLinked, primary, _main_identity(user), user.id)


def unlink(change: Change, *users: UserRecord) -> None:
    linked = [(user, user.linked_to) for user in users if user.linked_to]
    if not linked:
        return
    sessions.revoke_of_identities(change, *(each for user, _ in linked for each in user.identities))
    primaries = {each.id: each for each in store.many(change.tx, {primary_id for _, primary_id in linked})}
    for user, primary_id in linked:
        _announce(change, AccountUnlinked, primaries[primary_id], _main_identity(user), user.id)
    change.set_primary([user for user, _ in linked], None)


def shut_out_strangers(change: Change, user: UserRecord) -> None:
    """Close every way in that was set up without proof of the email, and end the sessions that used them."""
    if not user.is_unproven:
        return
    sessions.revoke_of_user(change, user, "admin")
    continuations.void(change.tx, user.id)
    # Linking under this email would have cleared the mark, so these were linked under an earlier one.
    unlink(change, *store.linked_to(change.tx, user.id))
    for identity in user.identities:
        if identity.unproven and identity.provider == PASSWORD:
            # The identity stays, so that nobody can sign up with the address again.
            store.put_identity(change.tx, user.id, replace(identity, password_hash=None, unproven=False))
        elif identity.unproven:
            store.delete_identity(change.tx, identity.id)
            announce(change, AccountUnlinked, user, identity)


def announce(
    change: Change, event: type[AccountLinked | AccountUnlinked], holder: UserRecord, identity: IdentityRecord
) -> None:
    """The aggregate is always the primary user."""
    primary = change.user(holder.linked_to) if holder.linked_to else holder
    _announce(change, event, primary, identity, holder.id if holder.linked_to else None)


def _announce(
    change: Change,
    event: type[AccountLinked | AccountUnlinked],
    primary: UserRecord,
    identity: IdentityRecord,
    linked_user_id: str | None,
) -> None:
    data = event(provider=identity.provider, subject=identity.subject, linked_user_id=linked_user_id)
    change.emit(data, primary.id, primary, identity=identity.snapshot())


def _main_identity(user: UserRecord) -> IdentityRecord:
    # Shutting out strangers can leave a user with no identity, and then only the email stands for them.
    return user.identities[0] if user.identities else IdentityRecord(user.id, PASSWORD, user.email_key)
