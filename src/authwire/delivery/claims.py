"""A leased delivery, and what came of it."""

from datetime import datetime
from typing import Literal, NamedTuple

from authwire.delivery.policy import Step
from authwire.endpoints.targets import Endpoint
from authwire.events.model import Event
from authwire.wire.reply import Reply

LEASE_MARGIN_SECONDS = 14  # beyond the attempt's timeout: to get ready before it, and to record after it


class Claim(NamedTuple):
    id: str
    event: Event
    endpoint: Endpoint
    pool: Literal["quick", "slow", "reserve"]  # which of the worker's slots it was claimed for
    attempt_count: int
    round: int
    round_attempts: int
    round_started_at: datetime | None
    fault_since: datetime | None
    crashes: int

    @property
    def target_id(self) -> str:
        return self.endpoint.owner.id

    @property
    def size(self) -> int:
        return len(self.event.data_json) + len(self.event.snapshot_json or "")


class Attempt(NamedTuple):
    at: datetime
    reply: Reply
    duration_ms: int


class Outcome(NamedTuple):
    claim: Claim
    step: Step | None  # None: a destination did not want the event, so the delivery is dropped
    attempt: Attempt | None = None
    error: str | None = None
