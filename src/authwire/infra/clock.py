"""The one source of time for schedules."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta


@dataclass
class Clock:
    speed: float = 1

    def now(self) -> datetime:
        return datetime.now(UTC)

    def scaled(self, seconds: float) -> timedelta:
        """How long a scheduled wait really lasts. Timeouts and leases are never scaled."""
        return timedelta(seconds=seconds / self.speed)

    def grace(self, seconds: float) -> timedelta:
        """How long the relay leaves a message to arrive. However fast the clock, a queue takes a moment."""
        return max(self.scaled(seconds), timedelta(seconds=2))


def iso(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
