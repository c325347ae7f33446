"""A leased delivery, and what came of it."""

from datetime import datetime
from typing import NamedTuple

from authwire.delivery.policy import Step
from authwire.endpoints.targets import Endpoint
from authwire.events.model import Event
from authwire.wire.reply import Reply

# A lease lasts for the attempt's timeout and this much more, which is for getting ready and for recording the result.
LEASE_MARGIN_SECONDS = 14


class Room(NamedTuple):
    """How much more a worker can take on."""

    slots: int
    bytes: int  # the size of the events' data and snapshots
    ahead: frozenset[str] = frozenset()  # the targets whose next deliveries it wants before their places are free


class Claim(NamedTuple):
    id: str
    event: Event
    endpoint: Endpoint
    is_slow: bool  # its target was slow when it was claimed
    places: int  # how many requests this worker may have under way to its target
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
    step: Step
    attempt: Attempt | None = None
    error: str | None = None
