"""Signing in: by password, on an application's word, or by continuing after a hook's redirect."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from pydantic import Field

from authwire.db.database import Scope
from authwire.events.snapshots import Session, User
from authwire.events.triggers import Trigger
from authwire.hooks.chain import HookedOperation
from authwire.identity import continuations, foreign_hashes, passwords, saving, sessions, store, templates, throttle
from authwire.identity.change import Change, changing
from authwire.identity.continuations import Continuation
from authwire.identity.proposals import Proposal
from authwire.identity.records import PASSWORD, IdentityRecord, UserRecord
from authwire.infra.errors import Conflict, Problem, Unauthorized, ValidationError
from authwire.operation import Operation
from authwire.resend import replay
from authwire.tenants.audit import LogType
from authwire.values.models import Id, Input, Label, Timestamp, View, new_id
from authwire.values.names import canonical_email, comparable, same_email

_WRONG = "The email or password is wrong"
_VOID = "The continuation token is unknown, used or expired; sign in again"


class Login(Input):
    email: str = Field(max_length=320)
    password: str = Field(max_length=256)
    client_id: Label | None = Field(None, description="A label of your own, which the session and its events carry.")


class Continue(Input):
    continuation_token: Label = Field(description="The token that came with the redirect.")


class VerifiedSignIn(Input):
    """This names the identity that signed in. The default is the first that isn't a password, if there is one."""

    identity_id: Id | None = Field(None, description="The identity's id.")
    provider: Label | None = Field(None, description="The identity's provider.")
    subject: Label | None = Field(None, description="The identity's subject.")
    client_id: Label | None = Field(None, description="A label of your own, which the session and its events carry.")
    ip_address: str | None = Field(None, max_length=64, description="The user's address. The default is the caller's.")
    user_agent: str | None = Field(None, max_length=512)


class SessionSummary(View):
    id: Id
    expires_at: Timestamp


class NewSession(View):
    """A sign-in that succeeded."""

    user: User
    session: SessionSummary
    session_token: str = Field(description="The bearer token for `/api/auth/*`. It is shown only here.")


class Redirect(View):
    """A sign-in that a hook has interrupted. There is no session yet."""

    redirect: str = Field(description="The page to send the user to.")
    continuation_token: str = Field(description="Post it to `/api/auth/continue` after that page.")


@dataclass(frozen=True)
class _Attempt:
    holder: UserRecord  # whose identity it is: the user, or one linked to them
    identity: IdentityRecord
    refusal: Problem  # what to raise if it turns out that they can't sign in
    client_id: str | None
    ip_address: str | None = None
    user_agent: str | None = None
    id: str = field(default_factory=new_id)


def with_password(op: HookedOperation, login: Login) -> NewSession | Redirect:
    email_key = comparable(login.email)
    holder = store.with_identity(op.db, PASSWORD, email_key)
    identity = holder.password if holder else None
    stored = identity.password_hash if identity else None
    with _failure_logged(op, holder):
        # Every spelling counts against the user whom it names, and no user's success clears another's count.
        counted = holder.email_key if holder else canonical_email(email_key)
        right = throttle.check_password(op, counted, login.password, stored)
        if not (right and holder and identity):
            raise Unauthorized(_WRONG)
        identity = _with_own_hash(op, holder, identity, login.password)
        return _sign_in(op, _Attempt(holder, identity, Unauthorized(_WRONG), login.client_id))


def continued(op: HookedOperation, token: str) -> NewSession | Redirect:
    paused = continuations.find(op.db, token, op.now())
    # The holder is read before the token is spent. A change of password or status before then voids the token, and
    # the commit notices one that comes afterwards.
    holder = store.holder_of(op.db, paused.identity_id) if paused else None
    identity = holder.identity(paused.identity_id) if paused and holder else None
    with _failure_logged(op, holder):
        if not (paused and holder and identity and continuations.spend(op.db, token)):
            raise Unauthorized(_VOID)
        return _sign_in(op, _Attempt(holder, identity, Unauthorized(_VOID), paused.client_id, id=paused.attempt_id))


def verified(op: HookedOperation, holder: UserRecord, claim: VerifiedSignIn) -> NewSession | Redirect:
    matching = [
        each
        for each in sorted(holder.identities, key=lambda each: each.provider == PASSWORD)
        if claim.identity_id in (None, each.id)
        and claim.provider in (None, each.provider)
        and (claim.subject is None or _is_subject(each, claim.subject))
    ]
    if not matching:
        raise ValidationError("provider: the user has no identity with this identityId, provider and subject")
    refusal = Conflict("The user is deactivated, or this identity can no longer sign them in")
    attempt = _Attempt(holder, matching[0], refusal, claim.client_id, claim.ip_address, claim.user_agent)
    with _failure_logged(op, holder):
        return _sign_in(op, attempt)


def _is_subject(identity: IdentityRecord, subject: str) -> bool:
    if identity.provider == PASSWORD:
        return same_email(subject, identity.subject)
    return subject == identity.subject


def _sign_in(op: HookedOperation, attempt: _Attempt) -> NewSession | Redirect:
    holder, identity = attempt.holder, attempt.identity
    links_accounts, ensures_username = op.uses("account-linking"), op.uses("ensure-username")
    user = _signs_in_as(op.db, holder, links_accounts)
    if not (holder.is_active and user.is_active):
        raise attempt.refusal
    session = _planned_session(op, attempt, user)
    proposal = Proposal.of(user).reviewed(
        op,
        Trigger.SESSION_PRE_CREATE,
        identity=identity.snapshot(),
        session=session.to_json(),
        attempt_id=attempt.id,
    )

    with changing(op, user, holder) as change:
        if not _still_holds(change, attempt):
            raise attempt.refusal
        if proposal.asked and _signs_in_as(change.tx, change.user(holder.id), links_accounts).id != user.id:
            raise Conflict("The user was linked or unlinked while hooks were running; try again")
        if proposal.redirect:  # the chain runs again on return, so its mutations wait until then
            token = continuations.save(change.tx, Continuation(attempt.id, user.id, identity.id, attempt.client_id))
            return Redirect(redirect=proposal.redirect, continuation_token=token)
        current = change.user(user.id)
        saving.save_unannounced(change, current, proposal.settled(current))
        if links_accounts:
            templates.link_accounts(change, change.user(holder.id))
        # Linking may have dropped the password in use, or a hook may have disabled the user. Those changes must
        # commit, so the refusal is raised after the transaction.
        if _still_holds(change, attempt):
            return _open(change, attempt, session, ensures_username=ensures_username)
    raise attempt.refusal


def _signs_in_as(db: Scope, holder: UserRecord, links_accounts: bool) -> UserRecord:
    if holder.linked_to:
        return store.get(db, holder.linked_to)
    return templates.future_primary(db, holder) if links_accounts else holder


def _open(change: Change, attempt: _Attempt, session: Session, *, ensures_username: bool) -> NewSession:
    holder = change.user(attempt.holder.id)
    user = change.user(holder.linked_to) if holder.linked_to else holder
    session = session.model_copy(update={"user_id": user.id})
    if ensures_username:
        templates.ensure_username(change, user)
    token = sessions.open_session(change, session, user, attempt.identity)
    if attempt.identity.provider == PASSWORD:
        throttle.remember(change.tx, holder.id, session.ip_address)
    # This is self-healing: a sign-in sends the user's `user.created` again to any receiver that never got it.
    for each in {holder.id: holder, user.id: user}.values():
        if each.registration_event_id and not each.registration_completed_at:
            replay.restart_failed(change.op, change.tx, each.registration_event_id)
    change.op.audit(LogType.SIGN_IN, f"Signed in with {session.provider}", user.id)
    summary = SessionSummary(id=session.id, expires_at=session.expires_at)
    return NewSession(user=change.user(user.id).view(), session=summary, session_token=token)


def _still_holds(change: Change, attempt: _Attempt) -> bool:
    """Whether the identity is as it was when checked, and both its holder and their primary are active."""
    holder = store.holder_of(change.tx, attempt.identity.id)
    identity = holder.identity(attempt.identity.id) if holder else None
    if not (holder and identity and holder.is_active and identity.password_hash == attempt.identity.password_hash):
        return False
    return not holder.linked_to or change.user(holder.linked_to).is_active


def _planned_session(op: HookedOperation, attempt: _Attempt, user: UserRecord) -> Session:
    now = op.now()
    return Session(
        id=new_id(),
        user_id=user.id,
        identity_id=attempt.identity.id,
        provider=attempt.identity.provider,
        client_id=attempt.client_id,
        ip_address=attempt.ip_address or op.origin.ip,
        user_agent=attempt.user_agent or op.origin.user_agent,
        created_at=now,
        expires_at=now + sessions.LIFETIME,
    )


@contextmanager
def _failure_logged(op: HookedOperation, holder: UserRecord | None) -> Iterator[None]:
    try:
        yield
    except Problem as problem:
        op.audit(LogType.SIGN_IN_FAILED, problem.message, holder.id if holder else None)
        raise


def _with_own_hash(op: Operation, holder: UserRecord, checked: IdentityRecord, password: str) -> IdentityRecord:
    """Replace the hash of `checked` if it is an imported one, and return the identity with the hash that it now has.

    The password is the same, so there is no event and no session ends. If the password was changed meanwhile, the
    change stays and `checked` is returned as it came, which the sign-in's last check then refuses.
    """
    if not (checked.password_hash and foreign_hashes.is_foreign(checked.password_hash)):
        return checked
    own = passwords.hash_password(password)
    with op.commit() as tx:
        store.lock(tx, [holder.id], [])
        latest = store.holder_of(tx, checked.id)
        current = latest.identity(checked.id) if latest else None
        if current and current.password_hash == checked.password_hash:
            store.replace_hash(tx, current.id, own)
            return replace(checked, password_hash=own)
    # Another sign-in may have got here first.
    if current and passwords.matches(password, current.password_hash):
        return replace(checked, password_hash=current.password_hash)
    return checked
