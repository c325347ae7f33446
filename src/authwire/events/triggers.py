"""The moments at which blocking hooks run."""

from enum import StrEnum


class Trigger(StrEnum):
    USER_PRE_VALIDATE = "user.pre_validate"
    USER_PRE_CREATE = "user.pre_create"
    USER_PRE_UPDATE = "user.profile.pre_update"
    USER_PRE_DELETE = "user.pre_delete"
    IDENTITY_PRE_CREATE = "identity.pre_create"
    IDENTITY_PRE_DELETE = "identity.pre_delete"
    PASSWORD_PRE_UPDATE = "password.pre_update"
    SESSION_PRE_CREATE = "session.pre_create"
    SESSION_PRE_DELETE = "session.pre_delete"
    JWT_PRE_CREATE = "oidc.jwt.pre_create"

    @property
    def may_change_user(self) -> bool:
        return self not in (Trigger.USER_PRE_VALIDATE, Trigger.USER_PRE_DELETE, Trigger.JWT_PRE_CREATE)
