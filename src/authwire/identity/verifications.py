"""Email verifications. One needs the token and a session together, which shows that one person holds both."""

from pydantic import Field

from authwire.events.triggers import Trigger
from authwire.hooks.chain import HookedOperation
from authwire.identity import mailed_tokens, saving, sessions, unproven
from authwire.identity.change import changing
from authwire.identity.mailed_tokens import MailedToken
from authwire.identity.proposals import Proposal
from authwire.identity.records import UserRecord
from authwire.identity.sessions import SignedIn
from authwire.infra.errors import ValidationError
from authwire.operation import Operation
from authwire.values.models import Input, Label


class Verification(Input):
    token: Label = Field(description="The token of an email verification.")


def issue(op: Operation, user: UserRecord) -> MailedToken:
    with changing(op, user, sync=False) as change:
        current = change.user(user.id)
        return mailed_tokens.issue(change.tx, "verify", current, current)


def redeem(op: HookedOperation, me: SignedIn, verification: Verification) -> None:
    user = mailed_tokens.find(op, "verify", verification.token).user
    _check_is_theirs(me, user)
    proposal = Proposal(user, user.as_verified())
    if not user.email_verified:
        proposal = proposal.reviewed(op, Trigger.USER_PRE_UPDATE)

    with changing(op, user, me.user) as change:
        sessions.require_live(change, me.session)
        mailed_tokens.spend(change.tx, verification.token)
        current = change.user(user.id)
        _check_is_theirs(me, current)
        after = proposal.settled(current, UserRecord.as_verified)
        unproven.prove(change, current, me.session.identity_id)
        saving.save_announced(change, current, after)


def _check_is_theirs(me: SignedIn, user: UserRecord) -> None:
    if me.user.id not in (user.id, user.linked_to):  # a linked user signs in as their primary
        raise ValidationError("token: was made for another user than the one who is signed in")
    mailed_tokens.refuse_deactivated(user)
