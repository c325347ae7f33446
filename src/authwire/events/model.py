"""An event, before and after it is stored."""

import json
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, Self
from uuid import uuid4

from authwire.infra.clock import iso
from authwire.infra.errors import TooLarge, ValidationError
from authwire.values import jsontext, traces

MAX_DATA_BYTES = 256 * 1024

# `infra.models` has these two as well, but importing it would make `emit` load pydantic.
Json = dict[str, Any]


def _new_id() -> str:
    return str(uuid4())


@dataclass(frozen=True)
class Origin:
    """Who or what set an operation off."""

    triggered_by: Literal["user", "admin_api", "system"]
    request_id: str = field(default_factory=_new_id)
    method: str | None = None
    path: str | None = None
    ip: str | None = None
    user_agent: str | None = None
    preferred_languages: tuple[str, ...] = ()
    traceparent: str | None = None


@dataclass(frozen=True)
class NewEvent:
    type: str
    aggregate_id: str
    data_json: bytes
    snapshot: Json | None = None
    id: str = field(default_factory=_new_id)
    customer: str | None = None
    audience: str | None = None  # the id of the only endpoint that may get it

    @classmethod
    def of(
        cls,
        event_type: str,
        aggregate_id: str,
        data: object,
        snapshot: Json | None = None,
        *,
        customer: str | None = None,
    ) -> Self:
        """Build an event, refusing data that could not be carried intact."""
        if not isinstance(data, dict):
            raise ValidationError("data: must be a JSON object")
        jsontext.check(data, "data")
        data_json = jsontext.dumps_exact(data).encode()
        if len(data_json) > MAX_DATA_BYTES:
            raise TooLarge(f"data: is {len(data_json):,} bytes; the limit is 256 KiB")
        return cls(event_type, aggregate_id, data_json, snapshot, customer=customer)


@dataclass(frozen=True, slots=True)
class Event:
    """What happened. It holds JSON as stored text, so every rendering of it gives the same bytes.

    A blocking hook's request has the same shape, with the trigger as its type.
    """

    id: str
    seq: int
    tenant_id: str
    type: str
    aggregate_id: str
    timestamp: datetime
    data_json: bytes
    snapshot_json: str | None = None
    context_json: str | None = None
    customer: str | None = None

    @property
    def data(self) -> Any:
        return json.loads(self.data_json)

    @property
    def snapshot(self) -> Json:
        """The `user`, and where they apply the `identity`, `session`, `reason` and `jwt`, as they were."""
        return dict(json.loads(self.snapshot_json or "{}"))

    @property
    def context(self) -> Json:
        """The fields of its `Origin`, and `language`. From an application's own code, at most a `traceparent`."""
        return dict(json.loads(self.context_json or "{}"))

    @property
    def traceparent(self) -> str | None:
        return traces.parent(self.context.get("traceparent")) if "traceparent" in (self.context_json or "") else None

    @property
    def is_erased(self) -> bool:
        """Whether its personal data has been erased, which leaves its data and snapshot empty."""
        return "erased" in self.context

    def envelope(self) -> Json:
        """The default envelope, up to its `data`."""
        return {"eventType": self.type, "aggregateId": self.aggregate_id, "timestamp": iso(self.timestamp)}

    def with_data(self, before: Json, key: str, after: Json | None = None) -> bytes:
        """A JSON object with the event's data, untouched, under `key` and between the given fields."""
        head = jsontext.dumps({**before, key: 0})[:-2]
        tail = "," + jsontext.dumps(after)[1:] if after else "}"
        return b"".join((head.encode(), self.data_json, tail.encode()))
