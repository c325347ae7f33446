"""A leased delivery, and what came of it."""

from datetime import datetime
from typing import Literal, NamedTuple

from authwire.delivery.policy import Step
from authwire.endpoints.targets import Endpoint
from authwire.events.model import Event
from authwire.wire.reply import Reply

# A lease lasts for the attempt's timeout and this much more, which is for getting ready and for recording the result.
LEASE_MARGIN_SECONDS = 14


class Claim(NamedTuple):
    id: str
    event: Event
    endpoint: Endpoint
    pool: Literal["quick", "slow", "reserve"]  # which of the worker's slots it was claimed for
    attempt_count: int
    round: int
    round_attempts: int  # those that were made since the retry schedule last began
    round_started_at: datetime | None
    fault_since: datetime | None  # since when Authwire's own faults have kept it from being attempted
    crashes: int  # how many workers in a row have died while they held it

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
    step: Step | None  # None if a destination did not want the event, and the delivery is to be dropped
    attempt: Attempt | None = None
    error: str | None = None
