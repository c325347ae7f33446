"""The built-in event types. Each class is the `data` of one type, its schema and its example."""

from typing import Any, ClassVar, Literal

from pydantic import ConfigDict, Field

from authwire.events.snapshots import SAMPLE_ID, SAMPLE_TIME, SAMPLE_USER, User
from authwire.values.models import Id, Timestamp, View

CreatedVia = Literal["signup", "invitation", "admin"]
RevokeReason = Literal["logout", "admin", "password_change", "expiry"]

BUILT_IN: dict[str, type["EventData"]] = {}  # about accounts. Applications may emit these too
HEALTH: dict[str, type["EventData"]] = {}  # about endpoints. Only health/outages.py records these


class EventData(View):
    model_config = ConfigDict(extra="ignore")

    event_type: ClassVar[str]
    aggregate: ClassVar[str]

    def __init_subclass__(cls, *, named: str, aggregate: str = "user") -> None:
        cls.event_type, cls.aggregate = named, aggregate
        (HEALTH if aggregate == "endpoint" else BUILT_IN)[named] = cls

    @classmethod
    def example(cls) -> dict[str, Any]:
        return cls.model_validate({name: _EXAMPLES[name] for name in cls.model_fields} | cls._own_examples()).to_json()

    @classmethod
    def _own_examples(cls) -> dict[str, Any]:
        return {name: field.examples[0] for name, field in cls.model_fields.items() if field.examples}


class UserCreated(EventData, named="user.created"):
    """A user signed up, accepted an invitation, or was created by an admin."""

    email: str
    name: str | None
    email_verified: bool
    created_via: CreatedVia
    client_id: str | None
    invitation_id: Id | None


class UserUpdated(EventData, named="user.updated"):
    """A user's profile changed."""

    changed_fields: list[str]
    email: str
    name: str | None
    email_verified: bool


class UserDeleted(EventData, named="user.deleted"):
    """A user was deleted."""

    email: str


class UserDeactivated(EventData, named="user.deactivated"):
    """A user was deactivated and can no longer sign in."""

    email: str


class UserReactivated(EventData, named="user.reactivated"):
    """A deactivated user can sign in again."""

    email: str


class AccountLinked(EventData, named="account.linked"):
    """A user gained an identity, or another user was linked to them."""

    provider: str
    subject: str
    linked_user_id: Id | None


class AccountUnlinked(EventData, named="account.unlinked"):
    """A user lost an identity, or a linked user."""

    provider: str
    subject: str
    linked_user_id: Id | None


class SessionCreated(EventData, named="session.created", aggregate="session"):
    """A user signed in."""

    user_id: Id
    provider: str
    client_id: str | None
    ip_address: str | None
    user_agent: str | None
    expires_at: Timestamp


class SessionRevoked(EventData, named="session.revoked", aggregate="session"):
    """A session ended."""

    user_id: Id
    reason: RevokeReason


class InvitationCreated(EventData, named="invitation.created", aggregate="invitation"):
    """An admin invited someone."""

    email: str
    client_id: str | None
    expires_at: Timestamp


class InvitationAccepted(EventData, named="invitation.accepted", aggregate="invitation"):
    """An invitation was accepted."""

    email: str
    user_id: Id


class InvitationRevoked(EventData, named="invitation.revoked", aggregate="invitation"):
    """An admin withdrew an invitation."""

    email: str


class PasswordUpdated(EventData, named="password.updated"):
    """A user's password was changed by them or by an admin, reset, or removed because it was unproven."""

    reason: Literal["change", "admin", "reset", "removed"] = Field(examples=["change"])


class UserSynced(EventData, named="user.synced"):
    """The whole user, after any call that could have changed them. Recorded only while subscribed to."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=False)  # as for `User`

    user: User
    deleted: bool = Field(False, description="If true, `user` is as they last were.")


class TokenIssued(EventData, named="token.issued", aggregate="session"):
    """A session was given an access token. Recorded only while subscribed to."""

    user_id: Id
    client_id: str | None


class EndpointFailing(EventData, named="endpoint.failing", aggregate="endpoint"):
    """An endpoint's outage has begun. Recorded only while subscribed to."""

    webhook_id: Id
    failing_since: Timestamp
    error: str


class EndpointRecovered(EventData, named="endpoint.recovered", aggregate="endpoint"):
    """An endpoint that was failing has acknowledged an event. Recorded only while subscribed to."""

    webhook_id: Id
    failing_since: Timestamp


class EndpointDisabled(EventData, named="endpoint.disabled", aggregate="endpoint"):
    """Authwire turned an endpoint off. Recorded only while subscribed to."""

    webhook_id: Id
    reason: Literal["failing", "gone"] = Field(examples=["failing"])


class DeliveryFailed(EventData, named="delivery.failed", aggregate="endpoint"):
    """A delivery was given up. Recorded only while subscribed to."""

    webhook_id: Id
    delivery_id: Id
    event_id: Id
    failed_type: str = Field(alias="eventType")
    error: str


CATALOG = BUILT_IN | HEALTH

_EXAMPLES: dict[str, Any] = {
    "changed_fields": ["name"],
    "client_id": "web",
    "created_via": "signup",
    "deleted": False,
    "delivery_id": SAMPLE_ID,
    "email": SAMPLE_USER["email"],
    "email_verified": True,
    "error": "HTTP 503",
    "event_id": SAMPLE_ID,
    "expires_at": SAMPLE_TIME,
    "failed_type": "user.created",
    "failing_since": SAMPLE_TIME,
    "invitation_id": None,
    "ip_address": "203.0.113.7",
    "linked_user_id": None,
    "name": SAMPLE_USER["name"],
    "provider": "google",
    "reason": "logout",
    "subject": "108346920113",
    "user": SAMPLE_USER,
    "user_agent": "Mozilla/5.0",
    "user_id": SAMPLE_ID,
    "webhook_id": SAMPLE_ID,
}
