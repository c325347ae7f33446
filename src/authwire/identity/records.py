"""A user as stored, and the pure rules for changing one."""

import json
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal, Self

from authwire.events import snapshots
from authwire.identity import attributes
from authwire.identity.attributes import ProfileChange
from authwire.infra.clock import iso
from authwire.infra.errors import ValidationError
from authwire.values.models import Json
from authwire.values.names import comparable

PASSWORD = snapshots.PASSWORD


@dataclass(frozen=True)
class IdentityRecord:
    id: str
    provider: str
    subject: str
    password_hash: str | None = field(default=None, repr=False)
    unproven: bool = False  # only `unproven.py` sets or reads this

    def snapshot(self) -> Json:
        return {"id": self.id, "provider": self.provider, "subject": self.subject}


@dataclass(frozen=True)
class UserRecord:
    id: str
    email: str
    email_verified: bool
    created_at: datetime
    updated_at: datetime
    identities: tuple[IdentityRecord, ...]
    username: str | None = None
    status: Literal["active", "deactivated"] = "active"
    standard_attributes: Json = field(default_factory=dict)
    custom_attributes: Json = field(default_factory=dict)
    app_attributes: Json = field(default_factory=dict)
    linked_to: str | None = None
    last_login_at: datetime | None = None
    version: int = 1
    registration_event_id: str | None = None
    registration_completed_at: datetime | None = None

    @property
    def name(self) -> str | None:
        return self.standard_attributes.get("name")

    @property
    def email_key(self) -> str:
        return comparable(self.email)

    @property
    def is_active(self) -> bool:
        return self.status == "active"

    @property
    def password(self) -> IdentityRecord | None:
        return next((each for each in self.identities if each.provider == PASSWORD), None)

    def identity(self, identity_id: str) -> IdentityRecord | None:
        return next((each for each in self.identities if each.id == identity_id), None)

    def view(self) -> snapshots.User:
        identities = [each.snapshot() for each in self.identities]
        return snapshots.User.model_validate({**vars(self), "name": self.name, "identities": identities})

    def snapshot(self) -> Json:
        return {
            **self.view().to_json(),
            "lastLoginAt": iso(self.last_login_at) if self.last_login_at else None,
            "revision": snapshots.REVISION,
        }

    def with_profile(self, change: ProfileChange) -> Self:
        given = change.given()
        standard = change.standard_attributes.stored() if change.standard_attributes else self.standard_attributes
        if "name" in given:
            if change.standard_attributes and standard.get("name", change.name) != change.name:
                raise ValidationError("name: differs from standardAttributes.name, which it mirrors")
            standard = {key: value for key, value in {**standard, "name": change.name}.items() if value is not None}
        custom = given.get("custom_attributes", self.custom_attributes)
        app = given.get("app_attributes", self.app_attributes)
        attributes.check_size(standard, custom, app, of_app="app_attributes" in given)
        username = given.get("username", self.username)
        return replace(
            self, username=username, standard_attributes=standard, custom_attributes=custom, app_attributes=app
        )

    def with_email(self, email: str | None, verified: bool | None) -> Self:
        """A changed email is unverified, unless `verified` says otherwise."""
        email = email or self.email
        if verified is None:
            verified = self.email_verified and comparable(email) == self.email_key
        return replace(self, email=email, email_verified=verified)

    def as_verified(self) -> Self:
        return replace(self, email_verified=True)


def changed_fields(before: UserRecord, after: UserRecord) -> list[str]:
    old, new = _profile(before), _profile(after)
    return [name for name in old if old[name] != new[name]]


def differ(before: UserRecord, after: UserRecord) -> bool:
    return bool(changed_fields(before, after)) or before.status != after.status


def _profile(user: UserRecord) -> Json:
    return {
        "email": user.email,
        "emailVerified": user.email_verified,
        "name": user.name,
        "username": user.username,
        "standardAttributes": {key: value for key, value in user.standard_attributes.items() if key != "name"},
        "customAttributes": json.dumps(user.custom_attributes, sort_keys=True),  # as JSON, since in Python 1 == True
        "appAttributes": json.dumps(user.app_attributes, sort_keys=True),
    }
