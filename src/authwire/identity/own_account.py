"""What signed-in users do with their session: get an access token, change their password, sign out."""

from typing import Literal

from pydantic import Field

from authwire.aws.signer import TokenTooLarge
from authwire.endpoints import subscriptions
from authwire.events.catalog import PasswordUpdated, TokenIssued
from authwire.events.triggers import Trigger
from authwire.hooks import mutations
from authwire.hooks.calls import HookFailure
from authwire.hooks.chain import HookedOperation
from authwire.identity import passwords, saving, sessions, store, throttle
from authwire.identity.attributes import Password
from authwire.identity.change import changing
from authwire.identity.proposals import Proposal
from authwire.identity.sessions import SignedIn
from authwire.infra.errors import Conflict, Unauthorized
from authwire.tenants.audit import LogType
from authwire.values.models import Input, Json, View

_TOKEN_SECONDS = 900


class AccessToken(View):
    access_token: str = Field(description="An RS256 JWT, for your own API.")
    token_type: Literal["Bearer"] = "Bearer"
    expires_in: int = Field(_TOKEN_SECONDS, description="For how many seconds it is valid.")


class PasswordChange(Input):
    current_password: str = Field(max_length=256)
    new_password: Password


def issue_token(op: HookedOperation, me: SignedIn) -> AccessToken:
    session, user = me.session, me.user
    issuer, now = op.runtime.signer.issuer(op.tenant.id), int(op.now().timestamp())
    original: Json = {
        "iss": issuer,
        "sub": user.id,
        "aud": op.tenant.settings.audience or issuer,
        "tenant_id": op.tenant.id,
        "sid": session.id,
        "iat": now,
        "exp": now + _TOKEN_SECONDS,
    }
    shown = {"user": user.snapshot(), "session": session.to_json(), "jwt": {"payload": original}}
    claims = op.review(Trigger.JWT_PRE_CREATE, shown).payload["jwt"]["payload"]
    try:
        mutations.check_claims(original, claims)
        token = op.runtime.signer.sign(claims)
    except (HookFailure, TokenTooLarge) as error:
        cause = error.message if isinstance(error, HookFailure) else f"mutations.jwt.payload: {error}"
        raise op.invalid_mutations(Trigger.JWT_PRE_CREATE, cause, user.id) from None

    with changing(op, user_ids=[user.id], sync=False) as change:
        sessions.require_live(change, session)
        if subscriptions.anyone_is_owed(change.tx, TokenIssued.event_type):
            data = TokenIssued(user_id=user.id, client_id=session.client_id)
            change.emit(data, session.id, user, session=session.to_json(), jwt={"payload": claims})
    return AccessToken(access_token=token)


def change_password(op: HookedOperation, me: SignedIn, wanted: PasswordChange) -> None:
    # The password that opened the session, which may be a linked user's; or else the user's own.
    opener = store.holder_of(op.db, me.session.identity_id)
    holder = opener if opener and opener.password and opener.password.password_hash else me.user
    old = holder.password
    right = throttle.check_password(op, holder.email_key, wanted.current_password, old.password_hash if old else None)
    if not (right and old):
        op.audit(LogType.SIGN_IN_FAILED, "A password change gave the wrong current password", holder.id)
        raise Unauthorized("currentPassword: is wrong")
    proposal = Proposal.of(holder).reviewed(op, Trigger.PASSWORD_PRE_UPDATE, reason="change")
    password_hash = passwords.hash_password(wanted.new_password)

    with changing(op, holder, me.user) as change:
        sessions.require_live(change, me.session)
        current = change.user(holder.id)
        if current.password != old:
            raise Conflict("The password was changed by another request meanwhile")
        after = proposal.settled(current)
        data = PasswordUpdated(reason="change")
        saving.save_password(change, current, password_hash, data, chosen_by="user", keep_session=me.session.id)
        sessions.revoke_of_user(change, change.user(me.user.id), "password_change", keep=me.session.id)
        saving.save_unannounced(change, current, after)


def sign_out(op: HookedOperation, me: SignedIn) -> None:
    proposal = Proposal.of(me.user).reviewed(
        op, Trigger.SESSION_PRE_DELETE, session=me.session.to_json(), reason="logout"
    )

    with changing(op, me.user) as change:
        sessions.require_live(change, me.session)
        current = change.user(me.user.id)
        sessions.revoke_one(change, me.session.id, "logout")
        saving.save_unannounced(change, current, proposal.settled(current))
        op.audit(LogType.SIGN_OUT, "Signed out", me.user.id)
