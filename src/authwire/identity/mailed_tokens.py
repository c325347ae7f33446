"""Password resets and email verifications. The application mails a token, so holding one is proof of the mailbox.

A change of the user's email or password deletes them, by the triggers of migration 0025.
"""

from dataclasses import replace
from datetime import timedelta
from typing import Literal, NamedTuple

from pydantic import Field

from authwire.db.database import Scope
from authwire.events.catalog import PasswordUpdated
from authwire.events.triggers import Trigger
from authwire.hooks.chain import HookedOperation
from authwire.identity import continuations, linking, passwords, saving, sessions, store, unproven
from authwire.identity.attributes import Password
from authwire.identity.change import Change, changing
from authwire.identity.proposals import Proposal
from authwire.identity.records import PASSWORD, UserRecord
from authwire.identity.sessions import SignedIn
from authwire.infra.errors import Conflict, ValidationError
from authwire.operation import Commit, Operation
from authwire.values import bearer
from authwire.values.models import Input, Label, Timestamp, View

Purpose = Literal["reset", "verify"]

_UNUSABLE = "token: is unknown, used or expired, or the email or password has changed since it was made"
_LIFETIMES: dict[Purpose, timedelta] = {"reset": timedelta(hours=1), "verify": timedelta(days=1)}
_LIVE = "tenant_id = %(tenant)s AND token_hash = %(hash)s AND expires_at > %(now)s"


class MailedToken(View):
    token: str = Field(description="Shown only here.")
    email: str = Field(description="Send the token to this address, and not to one that somebody typed.")
    expires_at: Timestamp


class Subjects(NamedTuple):
    user: UserRecord
    holder: UserRecord  # of the password that a reset replaces; usually the same user


def _issue(tx: Commit, purpose: Purpose, user: UserRecord, holder: UserRecord) -> MailedToken:
    """Both users must be locked, or their email could change without voiding the token."""
    refuse_deactivated(user, holder)
    issued = MailedToken(token=bearer.generate(purpose), email=user.email, expires_at=tx.now + _LIFETIMES[purpose])
    tx.run(
        """
        INSERT INTO authwire.mailed_tokens (token_hash, tenant_id, purpose, user_id, holder_id, expires_at)
        VALUES (%(hash)s, %(tenant)s, %(purpose)s, %(user_id)s, %(holder_id)s, %(expires_at)s)
        """,
        hash=bearer.digest(issued.token),
        purpose=purpose,
        user_id=user.id,
        holder_id=holder.id,
        expires_at=issued.expires_at,
    )
    return issued


def _find(op: Operation, purpose: Purpose, token: str) -> Subjects:
    row = op.db.one(
        f"SELECT user_id, holder_id FROM authwire.mailed_tokens WHERE {_LIVE} AND purpose = %(purpose)s",
        hash=bearer.digest(token),
        now=op.now(),
        purpose=purpose,
    )
    users = {each.id: each for each in store.many(op.db, row.values())} if row else {}
    if not (row and users.keys() >= set(row.values())):
        raise ValidationError(_UNUSABLE)
    return Subjects(users[row["user_id"]], users[row["holder_id"]])


def _spend(tx: Commit, token: str) -> None:
    """In the transaction that acts on the token, so that a request which fails leaves it usable."""
    if not tx.run(f"DELETE FROM authwire.mailed_tokens WHERE {_LIVE}", hash=bearer.digest(token), now=tx.now):
        raise ValidationError(_UNUSABLE)


def refuse_deactivated(*users: UserRecord) -> None:
    if not all(each.is_active for each in users):
        raise Conflict("A deactivated user holds this email; an admin must delete or reactivate them first")


class Reset(Input):
    token: Label = Field(description="The token of a password reset.")
    new_password: Password


def issue_reset(op: Operation, user: UserRecord) -> MailedToken:
    expected = _password_holder(op.db, user)
    with changing(op, user, expected, sync=False) as change:
        current = change.user(user.id)
        holder = _password_holder(change.tx, current)
        if holder.id != expected.id:
            raise Conflict("The user who holds this email's password was changed meanwhile; try again")
        if _stay_apart(op, current, holder):
            message = "The password for this email belongs to a separate user; reset that user's instead"
            raise Conflict(message, info={"userId": holder.id})
        return _issue(change.tx, "reset", current, holder)


def reset_password(op: HookedOperation, reset: Reset) -> None:
    """The mailbox's owner chooses a password, and whoever else held the account loses it."""
    user, holder = _find(op, "reset", reset.token)
    refuse_deactivated(user, holder)
    proposals = {each.id: Proposal(each, each.as_verified()) for each in (user, holder)}
    for user_id, proposal in proposals.items():
        if not proposal.before.email_verified:
            proposals[user_id] = proposal.reviewed(op, Trigger.USER_PRE_UPDATE)
    proposals[holder.id] = proposals[holder.id].reviewed(op, Trigger.PASSWORD_PRE_UPDATE, reason="reset")
    password_hash = passwords.hash_password(reset.new_password)

    with changing(op, user, holder) as change:
        _spend(change.tx, reset.token)
        before = {user_id: change.user(user_id) for user_id in proposals}
        user, holder = before[user.id], before[holder.id]
        refuse_deactivated(user, holder)
        if _password_holder(change.tx, user).id != holder.id or _stay_apart(op, user, holder):
            raise ValidationError(_UNUSABLE)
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


class Verification(Input):
    token: Label = Field(description="The token of an email verification.")


def issue_verification(op: Operation, user: UserRecord) -> MailedToken:
    with changing(op, user, sync=False) as change:
        current = change.user(user.id)
        return _issue(change.tx, "verify", current, current)


def verify_email(op: HookedOperation, me: SignedIn, verification: Verification) -> None:
    """It needs the token and a session together, which shows that one person holds both."""
    user = _find(op, "verify", verification.token).user
    _check_is_theirs(me, user)
    proposal = Proposal(user, user.as_verified())
    if not user.email_verified:
        proposal = proposal.reviewed(op, Trigger.USER_PRE_UPDATE)

    with changing(op, user, me.user) as change:
        sessions.require_live(change, me.session)
        _spend(change.tx, verification.token)
        current = change.user(user.id)
        _check_is_theirs(me, current)
        after = proposal.settled(current, UserRecord.as_verified)
        unproven.prove(change, current, me.session.identity_id)
        saving.save_announced(change, current, after)


def _check_is_theirs(me: SignedIn, user: UserRecord) -> None:
    if me.user.id not in (user.id, user.linked_to):  # a linked user signs in as their primary
        raise ValidationError("token: was made for another user than the one who is signed in")
    refuse_deactivated(user)
