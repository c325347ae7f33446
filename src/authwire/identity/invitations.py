"""Invitations. Holding the token is the proof of the email, since the application mails it there."""

from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Literal

from pydantic import Field

from authwire.db import pages
from authwire.db.database import Scope
from authwire.events.catalog import InvitationAccepted, InvitationCreated, InvitationRevoked, PasswordUpdated
from authwire.events.triggers import Trigger
from authwire.hooks.chain import HookedOperation
from authwire.identity import applicants, creation, mailed_tokens, passwords, saving, store, unproven
from authwire.identity.attributes import Email, Password, ProfileChange, Text
from authwire.identity.change import Change, changing
from authwire.identity.proposals import Proposal
from authwire.identity.records import PASSWORD, UserRecord
from authwire.infra.errors import Conflict, NotFound, Problem, ValidationError
from authwire.operation import Operation
from authwire.tenants.audit import LogType
from authwire.values import bearer
from authwire.values.models import Id, Input, Label, Timestamp, View, new_id
from authwire.values.names import comparable

_UNUSABLE = "token: is unknown, or its invitation was accepted, revoked or has expired"
_SELECT = """
    SELECT id, seq, email, client_id, created_at, expires_at,
           CASE WHEN status = 'pending' AND expires_at <= %(now)s THEN 'expired' ELSE status END AS status
    FROM authwire.invitations WHERE tenant_id = %(tenant)s
"""


class InvitationDraft(Input):
    email: Email
    client_id: Label | None = Field(None, description="A label of your own, which `invitation.created` carries.")
    expires_in_days: int = Field(7, ge=1, le=30, description="How long the token works.")


class Acceptance(Input):
    token: Label = Field(description="The invitation's token.")
    password: Password = Field(description="The password that the new user chooses.")
    name: Text | None = None


class Invitation(View):
    id: Id
    email: str
    client_id: str | None
    status: Literal["pending", "accepted", "revoked", "expired"]
    created_at: Timestamp
    expires_at: Timestamp


class NewInvitation(Invitation):
    token: str = Field(description="Shown only here. Send it to the invited address.")


def create(op: Operation, draft: InvitationDraft) -> NewInvitation:
    with changing(op) as change:
        now = change.tx.now
        _refuse_if_verified(change.tx, draft.email)
        invitation = NewInvitation(
            id=new_id(),
            email=draft.email,
            client_id=draft.client_id,
            status="pending",
            created_at=now,
            expires_at=now + timedelta(days=draft.expires_in_days),
            token=bearer.generate("invite"),
        )
        change.tx.run(
            """
            INSERT INTO authwire.invitations
                (id, tenant_id, email, client_id, token_hash, status, created_at, expires_at)
            VALUES (%(id)s, %(tenant)s, %(email)s, %(client_id)s, %(hash)s, %(status)s, %(created_at)s, %(expires_at)s)
            """,
            **dict(invitation),
            hash=bearer.digest(invitation.token),
        )
        change.emit(InvitationCreated.model_validate(dict(invitation)), invitation.id)
    return invitation


def page(op: Operation, query: pages.PageQuery) -> pages.Page[Invitation]:
    return pages.fetch(op.db, _SELECT, query, Invitation.model_validate, newest_first=True, now=op.now())


def revoke(op: Operation, invitation_id: str) -> None:
    with changing(op) as change:
        row = change.tx.one(f"{_SELECT} AND id = %(id)s FOR UPDATE", id=invitation_id, now=change.tx.now)
        if not row:
            raise NotFound("There is no such invitation")
        if row["status"] == "accepted":
            raise Conflict("The invitation has been accepted")
        if _close(change.tx, invitation_id, "revoked"):
            change.emit(InvitationRevoked(email=row["email"]), invitation_id)


def delete(tx: Scope, invitation_ids: list[str]) -> None:
    """Remove invitations with no event, as an erasure needs."""
    tx.run(
        "DELETE FROM authwire.invitations WHERE tenant_id = %(tenant)s AND id = ANY (%(ids)s::uuid[])",
        ids=invitation_ids,
    )


def accept(op: HookedOperation, acceptance: Acceptance) -> UserRecord:
    row = op.db.one(f"{_SELECT} AND token_hash = %(hash)s", hash=bearer.digest(acceptance.token), now=op.now())
    try:
        if not row or row["status"] != "pending":
            raise ValidationError(_UNUSABLE)
        invitation = Invitation.model_validate(row)
        _refuse_if_verified(op.db, invitation.email)
        if squatter := store.with_identity(op.db, PASSWORD, comparable(invitation.email)):
            return _claim(op, squatter, invitation, acceptance)
        draft = creation.UserDraft.read(
            {
                "email": invitation.email,
                "emailVerified": True,
                "password": acceptance.password,
                "name": acceptance.name,
                "clientId": invitation.client_id,
            }
        )
        return creation.create(op, draft, "invitation", invitation_id=invitation.id, also=partial(_use, invitation))
    except Problem as problem:
        applicants.log_failure(op, row["email"] if row else None, f"An invitation was not accepted: {problem.message}")
        raise


def _claim(op: HookedOperation, user: UserRecord, invitation: Invitation, acceptance: Acceptance) -> UserRecord:
    """Hand an unverified user to the email's proven owner, and shut out whoever had it before."""

    def apply(to: UserRecord) -> UserRecord:
        mailed_tokens.refuse_deactivated(to)
        named = to.with_profile(ProfileChange(name=acceptance.name)) if acceptance.name else to
        return named.as_verified()

    proposal = Proposal(user, apply(user)).reviewed(op, Trigger.USER_PRE_UPDATE)
    proposal = proposal.reviewed(op, Trigger.PASSWORD_PRE_UPDATE, reason="change")
    password_hash = passwords.hash_password(acceptance.password)

    with changing(op, user) as change:
        current = change.user(user.id)
        _use(invitation, change, current)
        if current.email_verified or current.email_key != user.email_key:
            raise Conflict("The user who holds this email was changed meanwhile; try again")
        after = replace(proposal.settled(current, apply), linked_to=None)
        unproven.hand_to_owner(change, current)
        data = PasswordUpdated(reason="change")
        saving.save_password(change, change.user(user.id), password_hash, data, chosen_by="mailbox")
        op.audit(LogType.SIGN_UP, f"{user.email} claimed an unverified user by invitation", user.id)
        return saving.save_announced(change, current, after)


def _use(invitation: Invitation, change: Change, user: UserRecord) -> None:
    """Mark the invitation as accepted, after checking again that it may be."""
    if invitation.expires_at <= change.tx.now or not _close(change.tx, invitation.id, "accepted"):
        raise ValidationError(_UNUSABLE)
    _refuse_if_verified(change.tx, invitation.email, besides=user.id)
    change.emit(InvitationAccepted(email=invitation.email, user_id=user.id), invitation.id, user)


def _close(tx: Scope, invitation_id: str, status: str) -> int:
    return tx.run(
        "UPDATE authwire.invitations SET status = %(status)s"
        " WHERE tenant_id = %(tenant)s AND id = %(id)s AND status = 'pending'",
        id=invitation_id,
        status=status,
    )


def _refuse_if_verified(db: Scope, email: str, besides: str | None = None) -> None:
    if any(each.id != besides for each in store.verified_holders(db, comparable(email))):
        raise Conflict("email: a verified user holds it already")
