"""Makes and undoes links, with their events. `linking` decides who is linked to whom."""

from collections.abc import Sequence

from authwire.events.catalog import AccountLinked, AccountUnlinked
from authwire.identity import sessions, store
from authwire.identity.change import Change
from authwire.identity.records import PASSWORD, IdentityRecord, UserRecord


def join(change: Change, users: Sequence[UserRecord], primary: UserRecord) -> None:
    ids = [user.id for user in users]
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


def announce(
    change: Change, event: type[AccountLinked | AccountUnlinked], holder: UserRecord, identity: IdentityRecord
) -> None:
    """Record that `holder` gained or lost an identity. The event's aggregate is their primary, if they have one."""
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
