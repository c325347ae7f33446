"""The one function that creates users, whether by sign-up, by invitation or by an admin."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from typing import Annotated

from pydantic import Field, StringConstraints

from authwire.db.database import Scope
from authwire.events.catalog import CreatedVia, UserCreated
from authwire.events.triggers import Trigger
from authwire.hooks.chain import HookedOperation
from authwire.identity import applicants, linking, passwords, store, unproven
from authwire.identity.attributes import AdminProfileChange, Email, Password, Text, Username
from authwire.identity.change import ID_TAKEN, Change, changing
from authwire.identity.foreign_hashes import ForeignHash
from authwire.identity.proposals import Proposal
from authwire.identity.records import PASSWORD, IdentityRecord, UserRecord
from authwire.infra.errors import Conflict, Forbidden, Problem, ValidationError
from authwire.tenants.audit import LogType
from authwire.values.models import Id, Input, Json, Label, Timestamp, new_id, omitted
from authwire.values.names import comparable, same_email


class IdentityDraft(Input):
    """One way to sign in as a user."""

    provider: str = Field(
        pattern=r"^[A-Za-z0-9][A-Za-z0-9_.:-]{0,63}$", examples=["google"], description="Your name for the provider."
    )
    subject: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=255)] = Field(
        description="The user's id at that provider."
    )

    def record(self, email_key: str) -> IdentityRecord:
        if self.provider != PASSWORD:
            return IdentityRecord(new_id(), self.provider, self.subject)
        if not same_email(self.subject, email_key):
            raise ValidationError("subject: for the password provider, it must be the user's email")
        return IdentityRecord(new_id(), PASSWORD, email_key)


class UserDraft(AdminProfileChange):
    email: Email
    email_verified: bool = Field(
        False, description="True vouches for the address, and may link the user to another who holds it."
    )
    password: Password | None = None
    identity: IdentityDraft | None = Field(
        None, description="A social identity. Without one, the user gets a `password` identity."
    )
    client_id: Label | None = Field(None, description="A label of your own, which `user.created` carries.")
    id: Id | None = Field(None, description="Keeps the id that the user has in another system.")
    created_at: Timestamp | None = Field(None, description="Keeps the time at which they joined another system.")
    password_hash: ForeignHash | None = None

    def identity_drafts(self) -> list[IdentityDraft]:
        return [self.identity] if self.identity else []

    def planned(self, now: datetime) -> UserRecord:
        """The user as hooks are first shown them, and so without the password."""
        if self.password and self.password_hash:
            raise ValidationError("passwordHash: give either this or password")
        created_at = self.created_at or now
        if not (created_at.year >= 1970 and created_at <= now):
            raise ValidationError("createdAt: must be between 1970 and now")
        user = UserRecord(self.id or new_id(), self.email, self.email_verified, created_at, now, _identities(self))
        return user.with_profile(self)


class SignUp(Input):
    email: Email
    password: Password
    name: Text | None = None
    username: Username | None = Field(None, description="It must be unique in the tenant.")
    custom_attributes: Json = omitted(description="Free-form data that the user may change.")
    client_id: Label | None = Field(None, description="A label of your own, which `user.created` carries.")


def sign_up(op: HookedOperation, form: SignUp) -> UserRecord:
    try:
        if not op.tenant.settings.signup_enabled:
            raise Forbidden("Sign-up is turned off; an admin can set signupEnabled")
        return create(op, UserDraft.read(form.model_dump(by_alias=True, exclude_unset=True)), "signup")
    except Problem as problem:
        applicants.log_failure(op, form.email, f"{form.email}: {problem.message}")
        raise


def create(
    op: HookedOperation,
    draft: UserDraft,
    via: CreatedVia,
    *,
    invitation_id: str | None = None,
    also: Callable[[Change, UserRecord], None] | None = None,
) -> UserRecord:
    """Ask the hooks, and store the user. `also` runs in the same transaction, after that and before any linking."""
    user = draft.planned(op.now())
    # A taken id is refused first, or a hook's refusal would be logged against the user who has it.
    if draft.id and store.many(op.db, [draft.id]):
        raise Conflict(ID_TAKEN)
    with applicants.tagged_on_failure(op, user.email, user.id):
        proposal = Proposal.of(user).reviewed(op, Trigger.USER_PRE_VALIDATE)
        check_free(op.db, proposal.after)
        user = proposal.reviewed(op, Trigger.USER_PRE_CREATE).after
    user = with_password(user, draft)

    with changing(op, user) as change:
        data = UserCreated(
            email=user.email,
            name=user.name,
            email_verified=user.email_verified,
            created_via=via,
            client_id=draft.client_id,
            invitation_id=invitation_id,
        )
        store.insert(change.tx, replace(user, registration_event_id=change.emit(data, user.id, user)))
        if also:
            also(change, user)
        if user.email_verified:
            linking.link_automatically(change, user)
        if via != "admin":
            op.audit(LogType.SIGN_UP, f"{user.email} signed up", user.id)
        return change.user(user.id)


def with_password(user: UserRecord, draft: UserDraft) -> UserRecord:
    hashed = passwords.hash_password(draft.password) if draft.password else draft.password_hash
    # This uses the draft's `email_verified`. A hook may have verified the email since, but that says nothing of who
    # chose the password.
    return unproven.with_first_password(user, hashed, draft.email_verified) if hashed else user


def _identities(draft: UserDraft) -> tuple[IdentityRecord, ...]:
    """A user with no other identity gets a password one, even without a password, to hold their email."""
    email_key = comparable(draft.email)
    given = tuple(each.record(email_key) for each in draft.identity_drafts())
    if any(each.provider == PASSWORD for each in given) or (given and not (draft.password or draft.password_hash)):
        return given
    return (*given, IdentityRecord(new_id(), PASSWORD, email_key))


def check_free(db: Scope, user: UserRecord) -> None:
    """Refuse a taken identity or username early, so that no hook is asked in vain. The commit checks again."""
    for identity in user.identities:
        if store.with_identity(db, identity.provider, identity.subject):
            field = "email" if identity.provider == PASSWORD else "identity"
            raise Conflict(f"{field}: belongs to another user")
    if user.username and store.taken_usernames(db, [comparable(user.username)]):
        raise Conflict(store.USERNAME_TAKEN)
