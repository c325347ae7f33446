"""An endpoint as callers describe it, and as answers show it."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from authwire.endpoints.filters import Filter
from authwire.endpoints.targets import PolicyName
from authwire.infra import pages
from authwire.infra.models import Id, Input, Json, Label, Timestamp, View, omitted
from authwire.wire.fields import Url, format_name
from authwire.wire.formats import all_formats
from authwire.wire.secrets import Overlap, Secret

Status = Literal["pending", "retrying", "succeeded", "failed", "cancelled"]
HealthState = Literal["idle", "healthy", "degraded", "failing"]


_KNOWN_FORMAT, _FORMAT_SCHEMA = format_name(list(all_formats()))
FormatName = Annotated[str, _KNOWN_FORMAT, _FORMAT_SCHEMA]
EndpointUrl = Annotated[
    Url,
    Field(description="An HTTPS URL, a path under the tenant's `baseUrl`, or the ARN of a function, queue or bus."),
]
RoleArn = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2048)]
EventNames = Annotated[list[Label], Field(max_length=500, examples=[["user.created", "user.deleted"]])]


class EndpointChange(Input):
    url: EndpointUrl = omitted()
    role_arn: RoleArn | None = Field(None, description="The role to assume, if `url` is a queue or a bus.")
    events: EventNames = omitted()
    secret: Secret = omitted()
    is_active: bool = omitted()
    client_id: Label | None = None
    description: str | None = Field(None, max_length=1000)
    format: FormatName = omitted()
    retry_policy: PolicyName = omitted()
    max_attempts: int | None = Field(None, ge=1, le=100, description="Only with `exponential`.")
    timeout_seconds: int | None = Field(None, ge=1, le=60, description="By default, the format's.")
    max_concurrency: int | None = Field(
        None, ge=1, le=1000, description="Requests under way at once. By default, five times `WorkerConcurrency`."
    )
    rate_limit: float | None = Field(
        None, ge=0.01, le=10_000, description="Requests a second, over all workers, retries and replays included."
    )
    ordered: bool = omitted()
    filter: Filter | None = Field(None, description="An EventBridge event pattern, for the default envelope.")
    auto_recover: bool = omitted()
    asymmetric: bool = omitted()
    headers: dict[str, str] | None = Field(None, max_length=50, description="Replaces all custom headers.")
    overlap_seconds: Overlap = omitted()


class EndpointDraft(EndpointChange):
    url: EndpointUrl
    events: EventNames


class EndpointQuery(pages.PageQuery):
    client_id: Label | None = None


class Health(View):
    state: HealthState
    recent: list[Status] = Field(description="The statuses of its latest deliveries, oldest first.")
    attempts: int = Field(description="In the last 24 hours.")
    failures: int = Field(description="How many of those attempts failed.")


class EndpointView(View):
    id: Id
    url: str
    role_arn: str | None
    external_id: str | None = Field(description="With `roleArn`, what the role's trust policy should require.")
    events: list[str]
    is_active: bool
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
        None, exclude_if=lambda secret: secret is None, description="Only here, and only if it was generated."
    )


class AttemptView(View):
    number: int
    at: Timestamp
    status_code: int | None
    error: str | None
    response_snippet: str | None
    duration_ms: int
