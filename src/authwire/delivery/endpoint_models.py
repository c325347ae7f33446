"""An endpoint: as callers describe it, as answers show it, and as the worker uses it."""

import json
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StringConstraints, WithJsonSchema

from authwire.delivery.policy import Policy, PolicyName
from authwire.infra import pages
from authwire.infra.database import Row
from authwire.infra.models import Id, Input, Label, Timestamp, View, omitted
from authwire.infra.vault import Owner
from authwire.runtime import Runtime
from authwire.wire import urls
from authwire.wire.formats import all_formats
from authwire.wire.request import Target
from authwire.wire.secrets import Overlap, Sealed, Secret

Status = Literal["pending", "retrying", "succeeded", "failed", "cancelled"]


def format_name(names: list[str]) -> tuple[AfterValidator, WithJsonSchema]:
    """Annotations for a field that holds one of these formats."""

    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"must be one of {', '.join(names)}")
        return name

    return AfterValidator(check), WithJsonSchema({"type": "string", "enum": names})


_KNOWN_FORMAT, _FORMAT_SCHEMA = format_name(list(all_formats()))
FormatName = Annotated[str, _KNOWN_FORMAT, _FORMAT_SCHEMA]
Url = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=urls.MAX_LENGTH),
    Field(
        description="An HTTPS URL, a path under the tenant's `baseUrl`, or a function's ARN.",
        examples=["https://app.example.com/webhooks"],
    ),
]
EventNames = Annotated[list[Label], Field(max_length=500, examples=[["user.created", "user.deleted"]])]


class EndpointChange(Input):
    url: Url = omitted()
    events: EventNames = omitted()
    secret: Secret = omitted()
    is_active: bool = omitted()
    client_id: Label | None = None
    description: str | None = Field(None, max_length=1000)
    format: FormatName = omitted()
    retry_policy: PolicyName = omitted()
    max_attempts: int | None = Field(None, ge=1, le=100, description="Only with `exponential`.")
    timeout_seconds: int | None = Field(None, ge=1, le=60, description="By default, the format's.")
    headers: dict[str, str] | None = Field(None, max_length=50, description="Replaces all custom headers.")
    overlap_seconds: Overlap = omitted()


class EndpointDraft(EndpointChange):
    url: Url
    events: EventNames


class EndpointQuery(pages.PageQuery):
    client_id: Label | None = None


class Health(View):
    state: Literal["idle", "healthy", "degraded", "failing"]
    recent: list[Status] = Field(description="The statuses of its latest deliveries, oldest first.")

    @classmethod
    def of(cls, recent: list[Status]) -> Self:
        tried = [status == "succeeded" for status in recent if status not in ("pending", "cancelled")]
        if not tried:
            return cls(state="idle", recent=recent)
        return cls(state="healthy" if all(tried) else "degraded" if tried[-1] else "failing", recent=recent)


class EndpointView(View):
    id: Id
    url: str
    events: list[str]
    is_active: bool
    client_id: str | None
    description: str | None
    format: FormatName
    retry_policy: PolicyName
    max_attempts: int | None
    timeout_seconds: int
    headers: list[str] = Field(description="The names of its custom headers.")
    overlap_until: Timestamp | None = Field(description="While a rotation lasts, when the old secret ends.")
    health: Health
    created_at: Timestamp
    updated_at: Timestamp


class NewEndpoint(EndpointView):
    secret: str | None = Field(
        None, exclude_if=lambda secret: secret is None, description="Only here, and only if it was generated."
    )


@dataclass(frozen=True)
class Endpoint:
    """What sending to an endpoint needs."""

    owner: Owner
    url: str
    base_url: str | None
    format: str
    policy: Policy
    timeout_seconds: int
    sealed: Sealed
    sealed_headers: bytes | None

    @classmethod
    def of(cls, row: Row, base_url: str | None) -> Self:
        """From its row, as columns or as `to_json` gives it."""
        until = row["old_secret_until"]
        return cls(
            owner=Owner(row["tenant_id"], "endpoint", row["id"]),
            url=row["url"],
            base_url=base_url,
            format=row["format"],
            policy=Policy(row["retry_policy"], row["max_attempts"]),
            timeout_seconds=row["timeout_seconds"],
            sealed=Sealed(
                _binary(row["secret"]),
                _binary(row["old_secret"]),
                datetime.fromisoformat(until) if isinstance(until, str) else until,
            ),
            sealed_headers=_binary(row["headers"]),
        )

    def open(self, runtime: Runtime) -> Target:
        headers = runtime.vault.decrypt(self.owner, self.sealed_headers) if self.sealed_headers else "{}"
        return runtime.target(
            self.owner,
            url=self.url,
            base_url=self.base_url,
            format_name=self.format,
            sealed=self.sealed,
            headers=json.loads(headers),
        )


def _binary(value: bytes | str | None) -> bytes | None:
    return bytes.fromhex(value.removeprefix("\\x")) if isinstance(value, str) else value
