"""An endpoint as callers describe it, and as answers show it."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from authwire.db import pages
from authwire.endpoints.filters import Filter
from authwire.endpoints.targets import PolicyName
from authwire.signing.secrets import Overlap, Secret
from authwire.values.models import Id, Input, Json, Label, Timestamp, View, omitted
from authwire.wire.fields import Url, format_name
from authwire.wire.formats import all_formats

Status = Literal["pending", "retrying", "succeeded", "failed", "cancelled"]
HealthState = Literal["idle", "healthy", "degraded", "failing"]


_KNOWN_FORMAT, _FORMAT_SCHEMA = format_name(list(all_formats()))
FormatName = Annotated[str, _KNOWN_FORMAT, _FORMAT_SCHEMA]
EndpointUrl = Annotated[
    Url,
    Field(description="An HTTPS URL, a path under the tenant's `baseUrl`, or the ARN of a function, queue or bus."),
]
RoleArn = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2048)]
EventNames = Annotated[
    list[Label],
    Field(
        max_length=500,
        description="The event types to send, or wildcards.",
        examples=[["user.created", "user.deleted"]],
    ),
]


class EndpointChange(Input):
    url: EndpointUrl = omitted()
    role_arn: RoleArn | None = Field(None, description="The IAM role to assume, if `url` is a queue or a bus.")
    events: EventNames = omitted()
    secret: Secret = omitted(
        description="The signing secret, as the base64 of at least 24 bytes, with or without `whsec_`."
    )
    is_active: bool = omitted(
        description="False turns the endpoint off: its waiting deliveries are cancelled, and no new ones are created."
    )
    is_held: bool = omitted(description="While true, its deliveries are created and wait, and spend no retry time.")
    client_id: Label | None = Field(None, description="A label of your own, by which endpoints can be listed.")
    description: str | None = Field(None, max_length=1000, description="A note for people. It is not sent.")
    format: FormatName = omitted(description="The shape of the requests. The default is `bluauth`.")
    retry_policy: PolicyName = omitted(description="When a failed delivery is tried again. The default is `fixed`.")
    max_attempts: int | None = Field(
        None, ge=1, le=100, description="Gives up sooner than the `exponential` policy would."
    )
    timeout_seconds: int | None = Field(
        None, ge=1, le=60, description="How long an attempt may take. The default is the format's timeout."
    )
    max_concurrency: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="The most requests under way at once. The default is five times `WorkerConcurrency`.",
    )
    rate_limit: float | None = Field(
        None, ge=0.01, le=10_000, description="The most requests a second, including retries and replays."
    )
    ordered: bool = omitted(description="If true, each aggregate's events are sent one at a time, oldest first.")
    filter: Filter | None = Field(
        None, description="An EventBridge event pattern that the default envelope must match."
    )
    auto_recover: bool = omitted(description="If true, an outage's dead letters are sent again when it ends.")
    asymmetric: bool = omitted(description="If true, requests also get a signature that a public key verifies.")
    headers: dict[str, str] | None = Field(
        None, max_length=50, description="Extra request headers. A change replaces them all."
    )
    overlap_seconds: Overlap = omitted()


class EndpointDraft(EndpointChange):
    url: EndpointUrl
    events: EventNames


class EndpointQuery(pages.PageQuery):
    client_id: Label | None = Field(None, description="Only the endpoints with this label.")


class Health(View):
    """How an endpoint's deliveries have gone lately."""

    state: HealthState
    recent: list[Status] = Field(description="The statuses of its latest deliveries, oldest first.")
    attempts: int = Field(description="How many attempts were made in the last 24 hours.")
    failures: int = Field(description="How many of those attempts failed.")


class EndpointView(View):
    """An endpoint. A field with no description means what it does in the request that creates one."""

    id: Id
    url: str
    role_arn: str | None
    external_id: str | None = Field(description="With `roleArn`, the id that the role's trust policy should require.")
    events: list[str]
    is_active: bool
    is_held: bool
    client_id: str | None
    description: str | None
    format: FormatName
    retry_policy: PolicyName
    max_attempts: int | None
    timeout_seconds: int
    max_concurrency: int | None
    rate_limit: float | None
    ordered: bool
    filter: Json | None
    auto_recover: bool
    asymmetric: bool
    public_key: str | None = Field(description="With `asymmetric`, the key that verifies its `v2a` signatures.")
    disabled_reason: Literal["failing", "gone"] | None = Field(description="Why Authwire turned it off, if it did.")
    headers: list[str] = Field(description="The names of its custom headers.")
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
