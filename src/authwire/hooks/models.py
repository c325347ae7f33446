"""A blocking hook: as callers describe it, as answers show it, and as the chain uses it."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema

from authwire.db import pages
from authwire.db.database import Row
from authwire.events.triggers import Trigger
from authwire.signing.secrets import Overlap, Sealed, Secret
from authwire.values.models import Id, Label, Timestamp, View, omitted
from authwire.wire import credentials
from authwire.wire.certificates import ClientCertificateView
from authwire.wire.credentials import Credentials
from authwire.wire.fields import Url, format_name
from authwire.wire.formats import all_formats, hook_formats, trigger_named
from authwire.wire.oauth2 import OAuth2View

Template = Literal["account-linking", "ensure-username", "set-preferred-username"]
OnFailure = Literal["allow", "deny"]

TEMPLATE_TRIGGERS: dict[Template, Trigger] = {
    "account-linking": Trigger.SESSION_PRE_CREATE,
    "ensure-username": Trigger.SESSION_PRE_CREATE,
    "set-preferred-username": Trigger.JWT_PRE_CREATE,
}

_KNOWN_FORMAT, _FORMAT_SCHEMA = format_name(hook_formats())
HookFormat = Annotated[str, _KNOWN_FORMAT, _FORMAT_SCHEMA]
_ALIASES = [theirs for each in all_formats().values() for ours, theirs in each.names.items() if ".pre_" in ours]
TriggerName = Annotated[
    Trigger,
    BeforeValidator(lambda name: trigger_named(str(name))),
    WithJsonSchema({"type": "string", "enum": [*Trigger, *_ALIASES]}),
]
_WHEN = "When the hook is asked. A trigger may be given by any of its names."


class HookChange(Credentials):
    trigger: TriggerName = omitted(description=_WHEN)
    name: Label | None = Field(
        None, description="A name that no other hook of the tenant has, by which `authwire apply` finds it."
    )
    url: Url | None = None
    template: Template | None = Field(None, description="A built-in hook, to use instead of a `url`.")
    secret: Secret = omitted(
        description="The signing secret, as the base64 of at least 24 bytes, with or without `whsec_`."
    )
    overlap_seconds: Overlap = omitted()
    format: HookFormat = omitted(description="The shape of the request and the answer. The default is `authgear`.")
    position: int = omitted(ge=-(10**6), le=10**6, description="Lower runs first. By default, a new hook runs last.")
    on_failure: OnFailure = omitted(
        description="Whether the operation goes on if the hook fails. The default is `deny`."
    )
    is_active: bool = omitted(description="False turns the hook off. A new one is active.")


class HookDraft(HookChange):
    trigger: TriggerName = Field(description=_WHEN)


class HookQuery(pages.PageQuery):
    trigger: TriggerName | None = Field(None, description="Only the hooks of this trigger.")


class HookHealth(View):
    """How a hook's calls have gone lately."""

    state: Literal["idle", "healthy", "degraded", "failing"]
    calls: int = Field(description="How often it was called in the last 24 hours.")
    failures: int = Field(description="How many of those calls failed. A refusal is not a failure.")
    last_error: str | None = Field(description="The kind of the latest failure. The audit log has the details.")
    last_called_at: Timestamp | None


class HookView(View):
    """A hook. A field with no description means what it does in the request that creates one."""

    id: Id
    name: str | None
    trigger: Trigger
    url: str | None
    template: Template | None
    format: HookFormat
    position: int
    on_failure: OnFailure
    is_active: bool
    oauth2: OAuth2View | None
    client_certificate: ClientCertificateView | None
    ca_certificate: str | None
    health: HookHealth
    created_at: Timestamp
    updated_at: Timestamp


class NewHook(HookView):
    secret: str | None = Field(
        None,
        exclude_if=lambda secret: secret is None,
        description="The secret, if it was generated. It is never shown again.",
    )


@dataclass(frozen=True)
class Hook:
    id: str
    trigger: Trigger
    url: str | None
    template: Template | None
    format: str
    on_failure: OnFailure
    sealed: Sealed
    options: Row  # its transport's settings, as stored

    @classmethod
    def of(cls, row: Row) -> Self:
        return cls(
            id=row["id"],
            trigger=Trigger(row["trigger"]),
            url=row["url"],
            template=row["template"],
            format=row["format"],
            on_failure=row["on_failure"],
            sealed=Sealed(row["secret"], row["old_secret"], row["old_secret_until"]),
            options={name: row[name] for name in credentials.NAMES} | credentials.options(row),
        )
