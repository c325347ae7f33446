"""Changing a user: their profile, status, link and identities, and deleting them."""

from dataclasses import replace
from typing import Literal

from authwire.events.catalog import (
    AccountLinked,
    AccountUnlinked,
    PasswordUpdated,
    UserDeactivated,
    UserDeleted,
    UserReactivated,
)
from authwire.events.snapshots import Session
from authwire.events.triggers import Trigger
from authwire.hooks.chain import HookedOperation
from authwire.identity import links, passwords, saving, sessions, store, unproven
from authwire.identity.attributes import AdminProfileChange, Email, Password, ProfileChange
from authwire.identity.change import changing
from authwire.identity.creation import IdentityDraft
from authwire.identity.proposals import Proposal
from authwire.identity.records import IdentityRecord, UserRecord, changed_fields, differ
from authwire.infra.errors import Conflict, NotFound, ValidationError
from authwire.tenants.audit import LogType
from authwire.values.models import omitted
from authwire.values.names import same_email

MAX_IDENTITIES = 50


class UserChange(AdminProfileChange):
    email: Email = omitted(description="A changed email is unverified, unless `emailVerified` says otherwise.")
    email_verified: bool = omitted(
        description="True vouches for the address, and may link the user to another who holds it."
    )
    password: Password = omitted(description="A new password. Setting it ends all of the user's sessions.")


def update(
    op: HookedOperation, user: UserRecord, wanted: ProfileChange, *, session: Session | None = None
) -> UserRecord:
    """An admin's change, or with `session` the user's own."""
    by_admin = wanted if isinstance(wanted, UserChange) else UserChange()

    def apply(to: UserRecord) -> UserRecord:
        verified = by_admin.email_verified
        if verified is None and same_email(by_admin.email or to.email, to.email):
            verified = to.email_verified
        return to.with_profile(wanted).with_email(by_admin.email, verified)

    proposal = Proposal(user, apply(user))
    if session:
        _refuse_vouching(user, proposal.after)
    # A request that changes nothing asks no hook. So it must not be applied to a newer version of the user.
    changes = differ(user, proposal.after)
    if changes:
        proposal = proposal.reviewed(op, Trigger.USER_PRE_UPDATE)
    password_hash = None
    if by_admin.password:
        proposal = proposal.reviewed(op, Trigger.PASSWORD_PRE_UPDATE, reason="admin")
        password_hash = passwords.hash_password(by_admin.password)

    with changing(op, user, proposal.after) as change:
        if session:
            sessions.require_live(change, session)
        current = change.user(user.id)
        if session and changes:  # an admin may have taken the number's verification away meanwhile
            _refuse_vouching(current, apply(current))
        after = proposal.settled(current, apply if changes else None)
        op.changed_fields = changed_fields(current, after) + (["password"] if password_hash else [])
        # If only the password was asked for, any other change is a hook's, and has no event.
        save = saving.save_announced if changes else saving.save_unannounced
        saved = save(change, current, after)
        if password_hash:
            data = PasswordUpdated(reason="admin")
            saving.save_password(change, saved, password_hash, data, chosen_by="admin")
        return change.user(user.id)


def _refuse_vouching(before: UserRecord, after: UserRecord) -> None:
    """Users may keep a phone number's verification, but only an admin may give it."""
    old, new = before.standard_attributes, after.standard_attributes
    unchanged = old.get("phone_number_verified") and old.get("phone_number") == new.get("phone_number")
    if new.get("phone_number_verified") and not unchanged:
        raise ValidationError("standardAttributes.phone_number_verified: only an admin can verify a number")


def set_status(op: HookedOperation, user: UserRecord, status: Literal["active", "deactivated"]) -> UserRecord:
    def apply(to: UserRecord) -> UserRecord:
        return replace(to, status=status)

    proposal = Proposal(user, apply(user))
    if user.status != status:
        proposal = proposal.reviewed(op, Trigger.USER_PRE_UPDATE)

    with changing(op, user) as change:
        current = change.user(user.id)
        after = proposal.settled(current, apply if user.status != status else None)
        if after.status != current.status:
            event = UserReactivated if after.is_active else UserDeactivated
            change.emit(event(email=after.email), after.id, after)
        return saving.save_unannounced(change, current, after)


def unlink(op: HookedOperation, user: UserRecord) -> None:
    with changing(op, user) as change:
        current = change.user(user.id)
        if not current.linked_to:
            raise Conflict("The user is not linked to another")
        links.unlink(change, current)


def delete(op: HookedOperation, user: UserRecord) -> None:
    proposal = Proposal.of(user).reviewed(op, Trigger.USER_PRE_DELETE)

    with changing(op, user) as change:
        current = change.user(user.id)
        proposal.settled(current, lambda same: same)  # this refuses if the user has changed since hooks saw them
        sessions.revoke_of_user(change, current, "admin")
        links.unlink(change, *store.linked_to(change.tx, user.id), current)
        change.emit(UserDeleted(email=current.email), current.id, current)
        store.delete(change.tx, user.id)
        op.audit(LogType.USER_DELETED, f"{current.email} was deleted", user.id)


def add_identity(op: HookedOperation, user: UserRecord, draft: IdentityDraft) -> IdentityRecord:
    identity = draft.record(user.email_key)
    if store.with_identity(op.db, identity.provider, identity.subject):
        raise Conflict("subject: this identity belongs to a user already")
    proposal = Proposal.of(user).reviewed(op, Trigger.IDENTITY_PRE_CREATE, identity=identity.snapshot())

    with changing(op, user) as change:
        current = change.user(user.id)
        after = proposal.settled(current)
        draft.record(current.email_key)  # this refuses a password identity if the email has changed meanwhile
        if len(current.identities) >= MAX_IDENTITIES:
            raise ValidationError(f"identities: a user may have at most {MAX_IDENTITIES}")
        store.put_identity(change.tx, user.id, unproven.added_to(current, identity))
        links.announce(change, AccountLinked, change.write_and_reload(current), identity)
        saving.save_unannounced(change, current, after)
    return identity


def remove_identity(op: HookedOperation, user: UserRecord, identity_id: str) -> None:
    identity = _removable(user, identity_id)
    proposal = Proposal.of(user).reviewed(op, Trigger.IDENTITY_PRE_DELETE, identity=identity.snapshot())

    with changing(op, user) as change:
        current = change.user(user.id)
        after = proposal.settled(current)
        sessions.revoke_of_identities(change, _removable(current, identity_id))
        store.delete_identity(change.tx, identity_id)
        links.announce(change, AccountUnlinked, change.write_and_reload(current), identity)
        saving.save_unannounced(change, current, after)


def _removable(user: UserRecord, identity_id: str) -> IdentityRecord:
    if not (identity := user.identity(identity_id)):
        raise NotFound("The user has no such identity")
    if len(user.identities) == 1:
        raise Conflict("A user's last identity can't be removed")
    return identity
