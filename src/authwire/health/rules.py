"""An endpoint's outage, from its first failure to its recovery, as pure functions. Start reading at `step`.

Results are ordered by when their attempts began, and not by when they arrive.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Literal

from authwire.infra.clock import iso
from authwire.values.models import Json

LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)

_DOWN_AFTER = timedelta(minutes=5)
_PROBE_EVERY = timedelta(minutes=15)
_PROBE_FOR = timedelta(days=3)
_LATE_RESULTS = timedelta(minutes=5)  # how long a result may take to come. Like a lease, it ignores the clock's speed

Reason = Literal["failing", "gone"]


@dataclass(frozen=True)
class Result:
    """How an attempt ended, or that a delivery was given up without one."""

    delivery_id: str
    event_id: str
    event_type: str | None  # None if the event has been removed
    recorded_at: datetime
    attempted_at: datetime | None
    round_started_at: datetime | None = None
    is_success: bool = False
    is_dead: bool = False
    is_probe: bool = False
    is_reportable: bool = True  # false for a health event, whose failure must not make another
    status_code: int | None = None
    error: str | None = None


@dataclass(frozen=True)
class Endpoint:
    """What the rules need to know of an endpoint, its tenant and its deliveries."""

    id: str
    tenant_id: str
    updated_at: datetime
    is_active: bool = True
    paused_at: datetime | None = None
    is_held: bool = False
    released_at: datetime | None = None  # when its latest hold ended
    auto_recover: bool = False
    auto_disable_hours: float | None = None
    speed: float = 1  # of the clock
    next_attempt_at: datetime | None = None
    has_internal_fault: bool = False  # a fault of Authwire's own keeps its next delivery from being attempted
    recent_success: datetime | None = None  # only looked up if `may_go_down`


@dataclass
class State:
    """A row of `endpoint_health`. Only endpoints that are failing, or were a few minutes ago, have one."""

    succeeded_at: datetime = LONG_AGO  # when the latest attempt of each kind began
    failed_at: datetime = LONG_AGO
    error: str | None = None
    pause_seen: datetime | None = None  # the endpoint's `paused_at` at the last step
    failing_since: datetime | None = None  # the first failure since the latest success
    counted_since: datetime | None = None  # the same, but since any pause or hold too. Timers run from it
    down_at: datetime | None = None  # when the failures became an outage
    is_reportable: bool = False  # something other than a health event has failed
    is_announced: bool = False
    is_gone: bool = False  # it answered 410, and has yet to be turned off
    needs_cancelling: bool = False  # it was turned off, and the relay has yet to start that job
    cancelled: Sequence[str] = ()  # when the deliveries that disabling cancelled had been started; see `span`
    probe_at: datetime | None = None
    probe_id: str | None = None
    healing: Json | None = None  # the job that the last outage ended with, for its dead letters that come in late


@dataclass
class Step:
    """The new state, and what must be done in the transaction that stores it."""

    state: State
    events: list[tuple[str, Json]] = field(default_factory=list)  # the type and data of each health event
    healing_jobs: list[Json] = field(default_factory=list)  # resend/healing.py runs them
    turn_off: Reason | None = None  # if the endpoint can be turned off now, `turned_off` follows


def step(state: State, endpoint: Endpoint, results: Sequence[Result], now: datetime, *, with_timers: bool) -> Step:
    """Workers only apply results. Whatever depends on the passing of time is left to the relay, `with_timers`."""
    out = Step(replace(state, counted_since=_count_from(endpoint, [state.counted_since])))
    for each in results:
        if each.is_dead and each.is_reportable and each.event_type and not each.is_probe:
            failed = {"deliveryId": each.delivery_id, "eventId": each.event_id, "eventType": each.event_type}
            out.events.append(("delivery.failed", {"webhookId": endpoint.id, **failed, "error": each.error}))
    if not endpoint.is_active or endpoint.paused_at != state.pause_seen:
        _pause(out.state, endpoint.paused_at)
    if not endpoint.is_active:
        return out

    # An attempt from before a pause says nothing of the endpoint as it is now.
    attempts = [each for each in results if each.attempted_at and _began(each) >= (endpoint.paused_at or LONG_AGO)]
    timer = now if with_timers else LONG_AGO
    _apply_successes(out, endpoint, attempts, now, timer)
    _apply_failures(out, endpoint, attempts, now, timer)
    out.state.is_gone &= endpoint.auto_disable_hours is not None and not endpoint.is_held
    if out.state.is_gone:
        out.turn_off = "gone"
    elif _has_failed_too_long(out.state, endpoint, timer):
        out.turn_off = "failing"
    return out


def may_go_down(state: State, endpoint: Endpoint, results: Sequence[Result], now: datetime) -> bool:
    """Whether `step` needs `recent_success`. A healthy endpoint's successes are not among the results."""
    return not state.down_at and (any(each.is_dead for each in results) or _is_past(_down_time(state, endpoint), now))


def turned_off(before: Step, endpoint: Endpoint, unfinished_healing: Iterable[Json], now: datetime) -> Step:
    """Turning an endpoint off ends its jobs, so this outage takes over what the last one's had yet to resend."""
    state = replace(before.state, down_at=before.state.down_at or now, needs_cancelling=True)
    # It cancels the deliveries that were started since the endpoint's last pause.
    state.cancelled = [*state.cancelled, span(endpoint.paused_at and min(endpoint.paused_at, now), now)]
    for job in unfinished_healing:
        state.failing_since = _earliest([state.failing_since, job["since"]])
        state.cancelled = [*state.cancelled, *job["cancelled"]]
    state.failing_since = state.failing_since or now
    _pause(state, now)
    event = ("endpoint.disabled", {"webhookId": endpoint.id, "reason": before.turn_off})
    return Step(state, [*before.events, event])


def next_review(state: State, endpoint: Endpoint, now: datetime) -> datetime | None:
    """When the relay must look again, if no result comes and nobody changes the endpoint."""
    if state.is_gone or state.needs_cancelling:
        return LONG_AGO
    is_unsettled = not state.down_at or (state.is_reportable and not state.is_announced)
    down_time = _down_time(state, endpoint) if is_unsettled else None
    return _earliest([down_time, _disable_time(state, endpoint), _probe_time(state, endpoint, now), _end_time(state)])


def is_over(state: State, now: datetime) -> bool:
    """Whether the endpoint is well, and no late result can still need the state."""
    return not state.is_gone and not state.needs_cancelling and _is_past(_end_time(state), now)


def is_probe_due(state: State, endpoint: Endpoint, now: datetime) -> bool:
    return _is_past(_probe_time(state, endpoint, now), now)


def probed(state: State, endpoint: Endpoint, delivery_id: str | None, now: datetime) -> State:
    """A probe that is a little late does not shift those that follow."""
    wait, due = _PROBE_EVERY / endpoint.speed, _probe_time(state, endpoint, now) or now
    return replace(state, probe_id=delivery_id, probe_at=(due if due > now - wait / 5 else now) + wait)


def span(after: datetime | None, until: datetime) -> str:
    """A `tstzrange`, as text."""
    return f"({after.isoformat() if after else ''},{until.isoformat()}]"


def as_array(spans: Sequence[str]) -> str:
    """A `tstzrange[]`, as text."""
    return "{" + ",".join(map(json.dumps, spans)) + "}"


def _pause(state: State, paused_at: datetime | None) -> None:
    """A pause stops the timers. An outage lasts through it, and failures that had not become one are forgotten."""
    state.pause_seen, state.counted_since, state.is_gone, state.probe_at = paused_at, None, False, LONG_AGO
    if not state.down_at:
        state.failing_since, state.is_reportable = None, False


def _apply_successes(out: Step, endpoint: Endpoint, attempts: Sequence[Result], now: datetime, timer: datetime) -> None:
    state, successes = out.state, [each for each in attempts if each.is_success]
    times = [_began(each) for each in successes]
    if endpoint.recent_success and may_go_down(state, endpoint, attempts, timer):
        times.append(endpoint.recent_success)
    latest = max(times, default=None)
    # A success whose attempt began before both the outage and the latest failure does not end the outage.
    if not latest or (state.down_at and latest < min(state.down_at, state.failed_at)):
        return
    state.succeeded_at = max(state.succeeded_at, latest)
    if not state.failing_since or latest < state.failing_since:
        return

    if state.is_announced:
        out.events.append(("endpoint.recovered", {"webhookId": endpoint.id, "failingSince": iso(state.failing_since)}))
    if state.down_at:
        state.healing = {
            "since": state.failing_since.isoformat(),
            "ended_at": now.isoformat(),
            "cancelled": as_array(state.cancelled),
            "repeats": any(each.is_probe for each in successes) or bool(state.cancelled),
        }
        _heal(out, endpoint, state.healing, attempts, now)
    state.failing_since = state.failed_at if state.failed_at > latest else None
    state.counted_since = _count_from(endpoint, [state.failing_since])
    state.is_reportable &= state.failing_since is not None
    state.down_at, state.is_announced, state.cancelled = None, False, ()


def _apply_failures(out: Step, endpoint: Endpoint, attempts: Sequence[Result], now: datetime, timer: datetime) -> None:
    state, failures = out.state, sorted((each for each in attempts if not each.is_success), key=_began)
    current = [each for each in failures if _began(each) >= state.succeeded_at]
    # The dead letters during whose whole retry schedule nothing succeeded at the endpoint.
    dead = [each for each in failures if each.is_dead and _is_past(state.succeeded_at, each.round_started_at)]

    if state.healing:
        ended_at = datetime.fromisoformat(state.healing["ended_at"])
        if any(each.is_dead and _began(each) < state.succeeded_at and _began(each) <= ended_at for each in failures):
            _heal(out, endpoint, state.healing, attempts, now)
    # An answer from before the endpoint was last changed may be from another URL.
    state.is_gone |= any(
        each.status_code == 410 and each.is_reportable and _began(each) >= endpoint.updated_at for each in failures
    )
    if current and _began(current[-1]) >= state.failed_at:
        state.failed_at, state.error = _began(current[-1]), current[-1].error
    if not state.is_announced:
        state.failing_since = _earliest([state.failing_since, *map(_began, current)])
    state.counted_since = _count_from(endpoint, [state.counted_since, *map(_began, current)])
    state.is_reportable |= any(each.is_reportable for each in current)

    has_lasted = _is_past(_down_time(state, endpoint), timer) and not endpoint.has_internal_fault
    if not state.down_at and (dead or has_lasted):
        state.down_at, state.probe_at = now, None
    if not state.is_announced and (any(each.is_reportable for each in dead) or (has_lasted and state.is_reportable)):
        state.is_announced = True
        since = iso(state.failing_since or now)
        out.events.append(("endpoint.failing", {"webhookId": endpoint.id, "failingSince": since, "error": state.error}))


def _heal(out: Step, endpoint: Endpoint, outage: Json, attempts: Sequence[Result], now: datetime) -> None:
    if endpoint.auto_recover:
        until = max([now, *(each.recorded_at for each in attempts)])
        out.healing_jobs.append(outage | {"until": until.isoformat(), "reached": 0})


def _has_failed_too_long(state: State, endpoint: Endpoint, now: datetime) -> bool:
    limit = _disable_time(state, endpoint)
    if not _is_past(limit, now) or endpoint.has_internal_fault:
        return False
    # A retry that is due could still prove it healthy, unless it has been seen to fail for the whole time.
    return _is_past(limit, state.failed_at) or not _is_past(endpoint.next_attempt_at, now)


def _count_from(endpoint: Endpoint, failures: Iterable[datetime | None]) -> datetime | None:
    """A hold stops the timers, and they start afresh at the first failure after it."""
    released_at = endpoint.released_at or LONG_AGO
    return None if endpoint.is_held else _earliest(each for each in failures if each and each >= released_at)


def _down_time(state: State, endpoint: Endpoint) -> datetime | None:
    return state.counted_since + _DOWN_AFTER / endpoint.speed if state.counted_since else None


def _disable_time(state: State, endpoint: Endpoint) -> datetime | None:
    if state.counted_since and state.is_reportable and endpoint.auto_disable_hours is not None:
        return state.counted_since + timedelta(hours=endpoint.auto_disable_hours) / endpoint.speed
    return None


def _probe_time(state: State, endpoint: Endpoint, now: datetime) -> datetime | None:
    if not (state.down_at and endpoint.auto_recover and endpoint.is_active) or endpoint.is_held:
        return None
    due = state.probe_at or state.down_at + _PROBE_EVERY / endpoint.speed
    has_ended = state.counted_since and max(due, now) >= state.counted_since + _PROBE_FOR / endpoint.speed
    return None if has_ended else due


def _end_time(state: State) -> datetime | None:
    return None if state.failing_since else max(state.failed_at, state.succeeded_at) + _LATE_RESULTS


def _began(result: Result) -> datetime:
    return result.attempted_at or LONG_AGO


def _is_past(moment: datetime | None, now: datetime | None) -> bool:
    return moment is not None and now is not None and moment <= now


def _earliest(moments: Iterable[datetime | None]) -> datetime | None:
    return min(filter(None, moments), default=None)
