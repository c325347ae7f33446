"""An endpoint as callers describe it, and as answers show it.

To add a setting, give it a field here or in its transport's options, add its column in a migration, and run
`make docs`. One that is fixed at creation goes in `EndpointDraft`.
"""

from typing import Annotated, Any, Literal

from pydantic import Field, create_model

from authwire.db import pages
from authwire.endpoints import filters, templates
from authwire.endpoints.targets import LONGEST_TIMEOUT_SECONDS, PolicyName
from authwire.signing.secrets import Overlap, Secret
from authwire.values.models import Customer, Id, Input, Label, Timestamp, View, omitted
from authwire.values.setting import Links, Setting, Storage, setting, shown_types
from authwire.wire.fields import Url, format_name
from authwire.wire.formats import all_formats
from authwire.wire.transports import REQUEST
from authwire.wire.transports._assumed import RoleOptions
from authwire.wire.transports.http import HttpOptions

Status = Literal["pending", "retrying", "succeeded", "failed", "cancelled"]
HealthState = Literal["idle", "healthy", "degraded", "failing"]


_KNOWN_FORMAT, _FORMAT_SCHEMA = format_name(list(all_formats()))
FormatName = Annotated[str, _KNOWN_FORMAT, _FORMAT_SCHEMA]
EndpointUrl = Annotated[
    Url,
    Field(description="An HTTPS URL, a path under the tenant's `baseUrl`, or the ARN of a function, queue or bus."),
    Setting(links=Links.ENDPOINT),
]
EventNames = Annotated[
    list[Label],
    Field(
        max_length=500,
        description="The event types to send, by Authwire's names or the format's, or wildcards such as `user.*`.",
        examples=[["user.created", "user.deleted"]],
    ),
    Setting(links=Links.CUSTOMER),
]
_PACE = "Pace, order and recovery"
_ROTATION = Setting(links=Links.ANYWHERE, storage=None, shown_as=None)


class _Settings(Input):
    url: EndpointUrl = omitted()
    events: EventNames = omitted()
    secret: Secret = setting(
        ..., "The signing secret, as the base64 of at least 24 bytes, with or without `whsec_`.", _ROTATION
    )
    overlap_seconds: Annotated[Overlap, _ROTATION] = omitted()
    is_active: bool = setting(
        True,
        "False turns the endpoint off: its waiting deliveries are cancelled, and no new ones are created.",
        Setting(links=Links.CUSTOMER),
    )
    is_held: bool = setting(
        False,
        "While true, its deliveries are created and wait, and spend no retry time.",
        Setting(links=Links.CUSTOMER),
    )
    name: Label | None = setting(
        None,
        "A name that no other endpoint of the tenant has, by which `authwire apply` finds it.",
        Setting("Name", storage=Storage(column="unique_name")),
    )
    description: str | None = setting(
        None, "A note for people. It is not sent.", Setting("Description", links=Links.ANYWHERE), max_length=1000
    )
    filter: filters.Filter | None = setting(
        None,
        "An EventBridge event pattern that the default envelope must match.",
        Setting("Event pattern", "Filter", links=Links.CUSTOMER, storage=Storage(filters.stored, filters.shown)),
    )
    template: Any = setting(
        None,
        "JSON of at most 16 KiB that replaces the body, with placeholders such as `{{ data.email }}` in its strings.",
        Setting("Template", "Body", links=Links.CUSTOMER, storage=Storage(templates.stored, templates.shown)),
    )
    rate_limit: float | None = setting(
        None,
        "The most requests a second, including retries and replays. 0.5 is one every two seconds.",
        Setting("Most requests a second", _PACE, "No limit", Links.TENANT),
        ge=0.01,
        le=10_000,
    )
    max_concurrency: int | None = setting(
        None,
        "The most requests under way at once, if not five times `WorkerConcurrency`. The rest wait their turn.",
        Setting("Most requests at once", _PACE, "Usually 50", Links.TENANT),
        ge=1,
        le=1000,
    )
    ordered: bool = setting(
        False,
        "Whether each aggregate's events are sent one at a time, oldest first.",
        Setting("Send in order", _PACE, links=Links.TENANT),
    )
    auto_recover: bool = setting(
        False,
        "Whether an outage's dead letters are sent again when it ends.",
        Setting("Recover automatically", _PACE, links=Links.TENANT),
    )
    format: FormatName = setting(
        "bluauth", "The shape of the requests.", Setting("Format", REQUEST, links=Links.TENANT, shown_as=FormatName)
    )
    timeout_seconds: int | None = setting(
        None,
        "How long a whole attempt may take, if not the format's timeout.",
        Setting("Timeout in seconds", REQUEST, "The format's default", Links.TENANT, shown_as=int),
        ge=1,
        le=LONGEST_TIMEOUT_SECONDS,
    )
    retry_policy: PolicyName = setting(
        "fixed", "When a failed delivery is tried again.", Setting("Retries", REQUEST, links=Links.TENANT)
    )
    max_attempts: int | None = setting(
        None,
        "Gives up sooner than the `exponential` policy would.",
        Setting("Most attempts", REQUEST, "No limit", Links.TENANT),
        ge=1,
        le=100,
    )
    client_id: Label | None = setting(
        None,
        "A label of your own, by which endpoints can be listed.",
        Setting("Client ID", REQUEST, links=Links.TENANT),
    )
    asymmetric: bool = setting(
        False,
        "Whether requests also get a signature that a public key verifies.",
        Setting("Also sign with Ed25519", REQUEST, links=Links.TENANT, storage=None),
    )


class EndpointChange(RoleOptions, HttpOptions, _Settings):
    pass


class EndpointDraft(EndpointChange):
    url: EndpointUrl
    events: EventNames
    customer: Customer | None = setting(
        None,
        "The customer whose events alone it gets. Without one, it is the company's, and gets everyone's.",
        Setting("Customer", empty="None", links=Links.TENANT),
    )


class EndpointQuery(pages.PageQuery):
    client_id: Label | None = Field(None, description="Only the endpoints with this label.")
    customer: Customer | None = Field(None, description="Only this customer's endpoints.")
    id_prefix: str | None = Field(None, max_length=36, description="Only the endpoints whose id starts with this.")
    has_customer: bool | None = Field(None, description="Only customers' endpoints, or if false, only the company's.")
    q: str | None = Field(
        None,
        max_length=320,
        description="Only those with this text, in any case, in id, URL, name, description, `clientId` or `events`.",
    )


class Health(View):
    """How an endpoint's deliveries have gone lately."""

    state: HealthState
    recent: list[Status] = Field(description="The statuses of its latest deliveries, oldest first.")
    attempts: int = Field(description="How many attempts were made in the last 24 hours.")
    failures: int = Field(description="How many of those attempts failed.")


_Shown: Any = create_model("_Shown", __base__=View, id=Id, **shown_types(EndpointDraft))


class EndpointView(_Shown):
    """An endpoint. A field with no description means what it does in the request that creates one."""

    external_id: str | None = Field(description="With `roleArn`, the id that the role's trust policy should require.")
    public_key: str | None = Field(description="With `asymmetric`, the key that verifies its `v2a` signatures.")
    disabled_reason: Literal["failing", "gone"] | None = Field(description="Why Authwire turned it off, if it did.")
    overlap_until: Timestamp | None = Field(description="While a rotation lasts, when the old secret ends.")
    health: Health
    events_to_recover: int = Field(description="At most how many events its running recoveries have yet to queue.")
    created_at: Timestamp
    updated_at: Timestamp


class NewEndpoint(EndpointView):
    secret: str | None = Field(
        None,
        exclude_if=lambda secret: secret is None,
        description="The secret, if it was generated. It is never shown again.",
    )


class AttemptView(View):
    """One try at a delivery."""

    number: int = Field(description="Its place among the delivery's attempts, from 1.")
    at: Timestamp
    status_code: int | None = Field(description="The receiver's HTTP status, or null if it gave none.")
    error: str | None = Field(description="Why it failed, or null if it succeeded.")
    response_snippet: str | None = Field(description="The first 4 KiB of the receiver's answer.")
    duration_ms: int
