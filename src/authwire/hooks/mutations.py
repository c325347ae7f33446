"""What hooks may change, and how a change shows to the next hook."""

import json
from dataclasses import dataclass, field, replace

from authwire.events.triggers import Trigger
from authwire.hooks.calls import HookFailure
from authwire.values.models import Json
from authwire.wire.verdicts import Allow


@dataclass(frozen=True)
class Review:
    """What a chain of hooks has made of an operation so far."""

    payload: Json
    user_changes: Json = field(default_factory=dict)  # not validated until the chain has ended
    redirect: str | None = None
    asked: bool = False  # whether any hook has seen the operation

    def after(self, trigger: Trigger, verdict: Allow) -> "Review":
        if verdict.user and not trigger.may_change_user:
            raise HookFailure(f"mutations.user: can't be changed at {trigger}")
        if verdict.jwt_payload is not None and trigger is not Trigger.JWT_PRE_CREATE:
            raise HookFailure(f"mutations.jwt: can't be changed at {trigger}")
        if verdict.redirect and trigger is not Trigger.SESSION_PRE_CREATE:
            raise HookFailure(f"redirect: is not possible at {trigger}")
        changes = _without_own_sub(verdict.user, self.payload["user"]["id"])
        payload = {**self.payload, "user": _shown(self.payload["user"], changes)}
        if verdict.jwt_payload is not None:
            payload["jwt"] = {"payload": verdict.jwt_payload}
        return replace(
            self,
            payload=payload,
            user_changes=self.user_changes | changes,
            redirect=self.redirect or verdict.redirect,
        )


def check_claims(original: Json, mutated: Json) -> None:
    for name, value in original.items():
        # They are compared as JSON, since in Python 1 == True.
        if name not in mutated or json.dumps(mutated[name]) != json.dumps(value):
            raise HookFailure(f"mutations.jwt.payload.{name}: an original claim can't be changed or dropped")


def _without_own_sub(changes: Json, user_id: str) -> Json:
    """Drop the attribute `sub` if it is the user's id, which hooks are shown and may send back.

    Any other `sub` is left in, so that validation refuses it.
    """
    standard = changes.get("standard_attributes", {})
    if standard.get("sub") != user_id:
        return changes
    return {**changes, "standard_attributes": {name: value for name, value in standard.items() if name != "sub"}}


def _shown(user: Json, changes: Json) -> Json:
    user = dict(user)
    if "standard_attributes" in changes:
        user["standardAttributes"] = changes["standard_attributes"]
        user["name"] = changes["standard_attributes"].get("name")
    if "custom_attributes" in changes:
        user["customAttributes"] = changes["custom_attributes"]
    if "app_attributes" in changes:
        user["appAttributes"] = changes["app_attributes"]
    if "is_verified" in changes:
        user["emailVerified"] = changes["is_verified"]
    if "is_disabled" in changes:
        user["status"] = "deactivated" if changes["is_disabled"] else "active"
    return user
