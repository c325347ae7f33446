"""Users, identities and sessions, as answers and events show them."""

from typing import Literal

from pydantic import ConfigDict, Field

from authwire.values.models import Id, Json, Timestamp, View

PASSWORD = "password"  # the provider of an identity that signs in with one

# Every attempt of an event sends the same bytes, across an upgrade too. So when a format's body changes, this
# number rises, and the format keeps its old body for users that were stored with a lower one.
REVISION = 3


def revision(user: Json) -> int:
    """The `REVISION` at which this user was stored.

    It is kept inside the user, since formats pass a snapshot's other keys on to receivers.
    """
    return int(user.get("revision", 1))


def app_attributes(user: Json, name: str) -> Json:
    """The field for a format's user, under the format's name for it. Earlier revisions were sent without one."""
    return {name: user["appAttributes"]} if revision(user) >= 3 else {}


class Identity(View):
    """One way to sign in as a user."""

    id: Id
    provider: str = Field(description="`password`, or the name that you gave a provider, such as `google`.")
    subject: str = Field(description="The user's id at that provider. For `password`, it is their email.")


class User(View):
    """A user of the directory."""

    # An event that version 0.1.0 stored lacks the fields with a default, so the schema must not require them.
    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    id: Id
    email: str
    email_verified: bool
    name: str | None
    username: str | None
    status: Literal["active", "deactivated"]
    standard_attributes: Json = Field(description="The OpenID Connect profile claims.")
    custom_attributes: Json = Field(description="Free-form data that the user may change.")
    app_attributes: Json = Field(
        default_factory=dict, description="Free-form data that only admins and hooks may change."
    )
    linked_to: Id | None = Field(description="If the user is linked, the primary user whom they sign in as.")
    identities: list[Identity]
    created_at: Timestamp
    updated_at: Timestamp


class Session(View):
    """A signed-in session."""

    id: Id
    user_id: Id
    identity_id: Id = Field(description="The identity that opened it.")
    provider: str = Field(description="That identity's provider.")
    client_id: str | None = Field(description="The label that was given at sign-in.")
    ip_address: str | None
    user_agent: str | None
    created_at: Timestamp
    expires_at: Timestamp


SAMPLE_ID = "00000000-0000-4000-8000-000000000001"
SAMPLE_TIME = "2026-01-31T09:00:00.000Z"
SAMPLE_USER: Json = {
    "id": SAMPLE_ID,
    "email": "sample@example.com",
    "emailVerified": True,
    "name": "Sample User",
    "username": "sample",
    "status": "active",
    "standardAttributes": {"name": "Sample User"},
    "customAttributes": {"plan": "pro"},
    "appAttributes": {"role": "member"},
    "linkedTo": None,
    "identities": [{"id": "00000000-0000-4000-8000-000000000002", "provider": "google", "subject": "108346920113"}],
    "createdAt": SAMPLE_TIME,
    "updatedAt": SAMPLE_TIME,
    "revision": REVISION,
}


def sample(event_type: str) -> Json:
    """A snapshot for a test send, with the identity and the session that a real event of this type has."""
    (identity,) = SAMPLE_USER["identities"]
    snapshot = {"user": SAMPLE_USER}
    if event_type.startswith(("account.", "session.", "password.")):
        snapshot["identity"] = identity
    if event_type.startswith(("session.", "token.")):
        snapshot["session"] = {
            "id": "00000000-0000-4000-8000-000000000003",
            "userId": SAMPLE_ID,
            "identityId": identity["id"],
            "provider": identity["provider"],
            "clientId": "web",
            "ipAddress": "203.0.113.7",
            "userAgent": "Mozilla/5.0",
            "createdAt": SAMPLE_TIME,
            "expiresAt": SAMPLE_TIME,
        }
    return snapshot
