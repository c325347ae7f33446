"""Decides what follows an attempt. The functions are pure, so the time and the random number are arguments."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime

from authwire.endpoints.targets import Policy
from authwire.wire.reply import Reply

Scale = Callable[[float], timedelta]

_FIXED_SECONDS = (60, 300, 900)
_FIRST_SECONDS = 10
_LONGEST_SECONDS = 6 * 3600
_WINDOW_SECONDS = 3 * 86400
_LONGEST_RETRY_AFTER_SECONDS = 86400
_FAULT_WAIT_SECONDS = 30
_FAULT_WINDOW_SECONDS = 86400
_CRASHES_OF_A_LOOP = 10


@dataclass(frozen=True)
class Done:
    pass


@dataclass(frozen=True)
class RetryAt:
    at: datetime


@dataclass(frozen=True)
class GiveUp:
    pass


@dataclass(frozen=True)
class HandBack:
    """The claim was not used, and the delivery has spent nothing."""


@dataclass(frozen=True)
class Discard:
    """A destination in the deployer's code did not want the event."""


Step = Done | RetryAt | GiveUp | HandBack | Discard


def next_step(
    policy: Policy,
    reply: Reply,
    *,
    number: int,
    first_at: datetime,
    now: datetime,
    scale: Scale,
    chance: float,
) -> Step:
    """The step after attempt `number` of a schedule that began at `first_at`. `chance` is random, from 0 to 1."""
    if reply.ok:
        return Done()
    if policy.name == "fixed":
        if number > len(_FIXED_SECONDS):
            return GiveUp()
        due = now + scale(_FIXED_SECONDS[number - 1])
    else:
        closes = first_at + scale(_WINDOW_SECONDS)
        if now >= closes or number >= (policy.max_attempts or number + 1):
            return GiveUp()
        nominal = min(_FIRST_SECONDS * 2 ** min(number - 1, 16), _LONGEST_SECONDS)
        due = min(now + scale(nominal * (1 - chance / 5)), closes)
    return RetryAt(max(due, now + scale(retry_after_seconds(reply.retry_after, now))))


def after_own_fault(*, since: datetime | None, now: datetime, scale: Scale) -> RetryAt | GiveUp:
    """The step after a fault such as a KMS outage. It spends no attempt, but gives up after a day of such faults."""
    if since and now - since >= scale(_FAULT_WINDOW_SECONDS):
        return GiveUp()
    return RetryAt(now + scale(_FAULT_WAIT_SECONDS))


def is_crash_loop(crashes: int, *, since: datetime | None, now: datetime, scale: Scale) -> bool:
    """Whether many workers, for a whole day, have died holding a delivery. A few around a long outage don't count."""
    return crashes >= _CRASHES_OF_A_LOOP and after_own_fault(since=since, now=now, scale=scale) == GiveUp()


def retry_after_seconds(header: str | None, now: datetime) -> float:
    """What `Retry-After` asks for, up to a day. Zero when it can't be read."""
    text = (header or "").strip()
    if text.isascii() and text.isdigit():
        return min(float(text), _LONGEST_RETRY_AFTER_SECONDS)
    try:
        date = parsedate_to_datetime(text)
        seconds = (date.replace(tzinfo=date.tzinfo or UTC) - now).total_seconds()
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER_SECONDS)
