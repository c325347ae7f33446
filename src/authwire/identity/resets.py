"""Password resets: the mailbox's owner chooses a password, and whoever else held the account loses it."""

from dataclasses import replace

from pydantic import Field

from authwire.db.database import Scope
from authwire.events.catalog import PasswordUpdated
from authwire.events.triggers import Trigger
from authwire.hooks.chain import HookedOperation
from authwire.identity import continuations, linking, mailed_tokens, passwords, saving, sessions, store, unproven
from authwire.identity.attributes import Password
from authwire.identity.change import Change, changing
from authwire.identity.mailed_tokens import MailedToken
from authwire.identity.proposals import Proposal
from authwire.identity.records import PASSWORD, UserRecord
from authwire.infra.errors import Conflict, ValidationError
from authwire.operation import Operation
from authwire.values.models import Input, Label


class Reset(Input):
    token: Label = Field(description="The token of a password reset.")
    new_password: Password


def issue(op: Operation, user: UserRecord) -> MailedToken:
    expected = _password_holder(op.db, user)
    with changing(op, user, expected, sync=False) as change:
        current = change.user(user.id)
        holder = _password_holder(change.tx, current)
        if holder.id != expected.id:
            raise Conflict("The user who holds this email's password was changed meanwhile; try again")
        if _stay_apart(op, current, holder):
            message = "The password for this email belongs to a separate user; reset that user's instead"
            raise Conflict(message, info={"userId": holder.id})
        return mailed_tokens.issue(change.tx, "reset", current, holder)


def redeem(op: HookedOperation, reset: Reset) -> None:
    user, holder = mailed_tokens.find(op, "reset", reset.token)
    mailed_tokens.refuse_deactivated(user, holder)
    proposals = {each.id: Proposal(each, each.as_verified()) for each in (user, holder)}
    for user_id, proposal in proposals.items():
        if not proposal.before.email_verified:
            proposals[user_id] = proposal.reviewed(op, Trigger.USER_PRE_UPDATE)
    proposals[holder.id] = proposals[holder.id].reviewed(op, Trigger.PASSWORD_PRE_UPDATE, reason="reset")
    password_hash = passwords.hash_password(reset.new_password)

    with changing(op, user, holder) as change:
        mailed_tokens.spend(change.tx, reset.token)
        before = {user_id: change.user(user_id) for user_id in proposals}
        user, holder = before[user.id], before[holder.id]
        mailed_tokens.refuse_deactivated(user, holder)
        if _password_holder(change.tx, user).id != holder.id or _stay_apart(op, user, holder):
            raise ValidationError(mailed_tokens.UNUSABLE)
        after = {user_id: each.settled(before[user_id], UserRecord.as_verified) for user_id, each in proposals.items()}

        for user_id in before:
            unproven.hand_to_owner(change, change.user(user_id))
        data = PasswordUpdated(reason="reset")
        saving.save_password(change, change.user(holder.id), password_hash, data, chosen_by="mailbox")
        for user_id, old in before.items():
            _save(change, old, after[user_id])
        _sign_out_everywhere(change, change.user(holder.id))


def _password_holder(db: Scope, user: UserRecord) -> UserRecord:
    """The user who holds the one password of this user's email.

    For a social user, that may be a linked user or someone's unverified sign-up.
    """
    return user if user.password else store.with_identity(db, PASSWORD, user.email_key) or user


def _stay_apart(op: Operation, user: UserRecord, holder: UserRecord) -> bool:
    """Whether the holder's password would not sign this user in, even after a reset had verified them both."""
    if (user.linked_to or user.id) == (holder.linked_to or holder.id):
        return False
    return not op.tenant.settings.auto_link or (user.email_verified and holder.email_verified)


def _save(change: Change, before: UserRecord, after: UserRecord) -> None:
    linked_to = change.user(before.id).linked_to
    # Verifying an email is announced. Any other change is a hook's, and has no event.
    save = saving.save_unannounced if before.email_verified else saving.save_announced
    saved = save(change, before, replace(after, linked_to=linked_to))
    if before.linked_to and not saved.linked_to:  # it lost an unproven link, and may be due a proven one
        linking.link_automatically(change, saved)


def _sign_out_everywhere(change: Change, user: UserRecord) -> None:
    primary = change.user(user.linked_to or user.id)
    continuations.void(change.tx, primary.id)
    sessions.revoke_of_users(change, [primary, *store.linked_to(change.tx, primary.id)], "password_change")
