"""The rule that keeps a stranger out of the account of an email's owner.

Anyone can sign up with any address. Say that Mallory signs up as ada@example.com, and Ada clicks the link in the
mail that follows, so the application marks the email verified. When Ada later signs in with Google, the two users are
linked, and Mallory's password would open Ada's account.

So an identity is marked *unproven* while nothing shows that whoever set it up can read the user's mail. It works as
usual until the mailbox's owner turns up, and is dropped then. The first half of this module sets the mark, and the
second acts on it. docs/directory/linking.md gives the rule as an application sees it.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from authwire.events.catalog import AccountUnlinked, PasswordUpdated
from authwire.identity import continuations, links, sessions, store
from authwire.identity.change import Change
from authwire.identity.records import PASSWORD, IdentityRecord, UserRecord
from authwire.tenants.audit import LogType
from authwire.values.models import new_id
from authwire.values.names import same_email

Chooser = Literal["user", "admin", "mailbox"]  # the last is whoever holds a token that was mailed to the user


def with_first_password(user: UserRecord, password_hash: str, email_verified: bool) -> UserRecord:
    """Give a password to a user who is about to be created. It is unproven unless their email is verified."""
    identities = (
        replace(each, password_hash=password_hash, unproven=not email_verified) if each.provider == PASSWORD else each
        for each in user.identities
    )
    return replace(user, identities=tuple(identities))


def new_password(user: UserRecord, password_hash: str, chosen_by: Chooser) -> IdentityRecord:
    old = user.password or IdentityRecord(new_id(), PASSWORD, user.email_key)
    proven = {
        "mailbox": True,
        "admin": user.email_verified,
        # Knowing an unproven password proves nothing, so the one that replaces it is unproven too.
        "user": user.email_verified and not old.unproven,
    }[chosen_by]
    return replace(old, password_hash=password_hash, unproven=not proven)


def added_to(user: UserRecord, identity: IdentityRecord) -> IdentityRecord:
    """Mark a new identity if the user has an unproven one, since whoever holds that could have had this one added."""
    return replace(identity, unproven=bool(_marked(user)))


def note_new_email(change: Change, user: UserRecord) -> None:
    """After a change to an unverified email, mark the passwords of the user and of those linked to them.

    Those passwords now open the account of an address that nobody has proved to be theirs.
    """
    if user.email_verified:
        return
    for each in (change.user(user.id), *store.linked_to(change.tx, user.id)):
        if each.password and each.password.password_hash:
            store.put_identity(change.tx, each.id, replace(each.password, unproven=True))


def shut_out_strangers(change: Change, *users: UserRecord) -> None:
    """Drop the unproven identities of users who are about to be linked, and of those linked to them.

    Any of these users may be a stranger's, whose email the real owner was led to verify.
    """
    for user in users:
        _shut_out(change, user)
    for follower in store.linked_to(change.tx, *(user.id for user in users)):
        _shut_out(change, follower)


def hand_to_owner(change: Change, user: UserRecord) -> None:
    """Close every unproven way into this user, now that the mailbox's owner has used a reset or an invitation.

    The user's own password is left alone, because the caller replaces it.
    """
    sessions.revoke_of_user(change, user, "password_change")
    continuations.void(change.tx, user.id)
    if not user.email_verified:
        # Nothing shows that this user was ever the owner's, and any link that it has rests on an earlier email.
        links.unlink(change, *store.linked_to(change.tx, user.id), user)
        _drop(change, change.user(user.id), (each for each in user.identities if each.provider != PASSWORD))
        return
    if user.linked_to:
        primary = change.user(user.linked_to)
        if _marked(user) or _marked(primary) or not _holds_verified(primary, user.email):
            links.unlink(change, user)  # this mailbox is no proof of the primary's account
    user = change.user(user.id)
    _shut_out(change, user, keep=user.password)
    for follower in store.linked_to(change.tx, user.linked_to or user.id):
        if follower.id != user.id:
            _shut_out(change, follower)


def prove(change: Change, user: UserRecord, identity_id: str) -> None:
    """Clear the mark of one identity, and drop the other unproven ones.

    The owner of this user's mailbox has just verified it, in a session that this identity opened.
    """
    followers = store.linked_to(change.tx, user.id)
    for each in (user, *followers):
        _drop(change, each, (identity for identity in _marked(each) if identity.id != identity_id))
    if any(each.id != identity_id for each in _marked(user)):
        # Someone else may have held this user, and linked these to it under an earlier email.
        links.unlink(change, *store.many(change.tx, [each.id for each in followers if not each.identity(identity_id)]))

    holder = store.holder_of(change.tx, identity_id)
    if holder and (opener := holder.identity(identity_id)) and opener.unproven:
        primary = change.user(holder.linked_to or holder.id)
        # The token says nothing of any other address that the identity belongs to or opens.
        if (holder.id == user.id or _holds_verified(holder, user.email)) and (
            primary.id == user.id or primary.email_verified
        ):
            store.put_identity(change.tx, holder.id, replace(opener, unproven=False))


def _marked(user: UserRecord) -> list[IdentityRecord]:
    return [each for each in user.identities if each.unproven]


def _holds_verified(user: UserRecord, email: str) -> bool:
    return user.email_verified and same_email(user.email, email)


def _shut_out(change: Change, user: UserRecord, keep: IdentityRecord | None = None) -> None:
    """If the user has unproven identities, end their sessions, unlink their followers and drop all but `keep`."""
    if not (marked := _marked(user)):
        return
    sessions.revoke_of_user(change, user, "admin")
    continuations.void(change.tx, user.id)
    # Linking under this email would have cleared the mark, so these were linked under an earlier one.
    links.unlink(change, *store.linked_to(change.tx, user.id))
    _drop(change, user, (each for each in marked if each != keep))


def _drop(change: Change, user: UserRecord, identities: Iterable[IdentityRecord]) -> None:
    if not (dropped := list(identities)):
        return
    sessions.revoke_of_identities(change, *dropped)
    continuations.void(change.tx, user.id)
    for identity in dropped:
        if identity.provider != PASSWORD:
            store.delete_identity(change.tx, identity.id)
            links.announce(change, AccountUnlinked, user, identity)
            continue
        # The identity stays, so that nobody can sign up with the address again.
        store.put_identity(change.tx, user.id, replace(identity, password_hash=None, unproven=False))
        if identity.password_hash:
            data = PasswordUpdated(reason="removed")
            change.emit(data, user.id, user, identity=identity.snapshot(), reason=data.reason)
            change.op.audit(LogType.PASSWORD_CHANGED, "The password was removed, because it was unproven", user.id)
