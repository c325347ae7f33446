"""The prepare phase: a change to a user, as hooks have seen it and left it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

from authwire.events.triggers import Trigger
from authwire.hooks.chain import HookedOperation
from authwire.identity import attributes
from authwire.identity.attributes import StandardAttributes
from authwire.identity.records import UserRecord, differ
from authwire.infra.errors import Conflict, ValidationError
from authwire.values.models import Json, validated
from authwire.values.names import same_email


@dataclass(frozen=True)
class Proposal:
    """A user as they were read, and as the operation and its hooks would leave them."""

    before: UserRecord
    after: UserRecord
    asked: bool = False  # whether any hook has seen it
    redirect: str | None = None

    @classmethod
    def of(cls, user: UserRecord) -> Self:
        """No change to the user, unless hooks make one."""
        return cls(user, user)

    def reviewed(self, op: HookedOperation, trigger: Trigger, **payload: object) -> "Proposal":
        """Ask the trigger's hooks, and return the proposal with their mutations."""
        review = op.review(trigger, {"user": self.after.snapshot(), **payload})
        try:
            after = _mutated(self.after, review.user_changes) if review.user_changes else self.after
        except ValidationError as error:
            raise op.invalid_mutations(trigger, error.message, self.after.id) from None
        return Proposal(self.before, after, self.asked or review.asked, review.redirect)

    def settled(self, current: UserRecord, redo: Callable[[UserRecord], UserRecord] | None = None) -> UserRecord:
        """What to store, now that the user is locked and may have been changed by someone else.

        `redo` makes the operation's own change again on the newer user. Hooks can't be asked again, so if
        they approved that change or made one of their own, it is a conflict.
        """
        if current.version == self.before.version:
            return self.after
        if self.asked and (redo or differ(self.before, self.after)):
            raise Conflict("The user was changed while hooks were running; try again")
        return redo(current) if redo else current


def _mutated(user: UserRecord, changes: Json) -> UserRecord:
    standard = user.standard_attributes
    if "standard_attributes" in changes:
        # Hooks are shown the email among the standard attributes, and send the whole object back.
        given = dict(changes["standard_attributes"])
        path = "mutations.user.standard_attributes"
        email, verified = given.pop("email", user.email), given.pop("email_verified", user.email_verified)
        if not isinstance(email, str) or not same_email(email, user.email):
            raise ValidationError(f"{path}.email: can't be changed by a hook")
        if verified not in (user.email_verified, changes.get("is_verified", user.email_verified)):
            raise ValidationError(f"{path}.email_verified: can't be changed by a hook")
        standard = validated(StandardAttributes.model_validate, given, under=path).stored()
    custom = changes.get("custom_attributes", user.custom_attributes)
    app = changes.get("app_attributes", user.app_attributes)
    attributes.check_size(standard, custom, app, of_app="app_attributes" in changes)
    return replace(
        user,
        standard_attributes=standard,
        custom_attributes=custom,
        app_attributes=app,
        email_verified=changes.get("is_verified", user.email_verified),
        status="deactivated" if changes.get("is_disabled", not user.is_active) else "active",
    )
