"""The rules of an outage, with no database. Times are in minutes."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from authwire.health import rules
from authwire.health.rules import Endpoint, Result, State


def at(minute):
    return datetime(2030, 1, 1, tzinfo=UTC) + timedelta(minutes=minute)


def failure(minute, **fields):
    usual = {"round_started_at": at(minute), "status_code": 500, "error": "HTTP 500"}
    return Result("delivery", "event", "user.created", at(minute), at(minute), **usual | fields)


def success(minute, **fields):
    return failure(minute, is_success=True, status_code=200, error=None, **fields)


class Outage:
    def __init__(self, **settings):
        self.state, self.endpoint = State(), Endpoint("crm", "default", at(-60), **settings)

    def change(self, **settings):
        self.endpoint = replace(self.endpoint, **settings)

    def step(self, minute, *results, with_timers=True):
        self.last = rules.step(self.state, self.endpoint, results, at(minute), with_timers=with_timers)
        self.state = self.last.state
        return [name for name, _ in self.last.events]

    def next_review(self, minute):
        return rules.next_review(self.state, self.endpoint, at(minute))


def test_five_minutes_of_failures_are_announced_once_and_so_is_their_end():
    outage = Outage()
    assert outage.step(0, failure(0)) == outage.step(4.9) == outage.step(6, with_timers=False) == []
    assert outage.next_review(0) == at(5)
    assert outage.step(5) == ["endpoint.failing"]
    assert outage.last.events[0][1] == {
        "webhookId": "crm",
        "failingSince": "2030-01-01T00:00:00.000Z",
        "error": "HTTP 500",
    }
    assert outage.step(7, failure(7)) == [] and outage.next_review(7) is None
    assert outage.step(8, success(8)) == ["endpoint.recovered"] and not outage.last.healing_jobs
    assert outage.next_review(8) == at(13)
    assert not rules.is_over(outage.state, at(12)) and rules.is_over(outage.state, at(13))


def test_a_step_leaves_the_state_that_it_was_given_alone():
    state = State()
    rules.step(state, Outage().endpoint, [failure(0, is_dead=True)], at(0), with_timers=True)
    assert state == State()


@pytest.mark.parametrize(
    ("dead", "recent_success", "events"),
    [
        ({}, None, ["delivery.failed", "endpoint.failing"]),
        ({"round_started_at": at(0)}, at(1), ["delivery.failed"]),
        ({"is_reportable": False}, None, []),
    ],
)
def test_a_dead_letter_is_an_outage_if_nothing_succeeded_meanwhile(dead, recent_success, events):
    assert Outage(recent_success=recent_success).step(2, failure(2, is_dead=True, **dead)) == events


def test_results_count_in_the_order_in_which_they_began():
    outage = Outage(auto_recover=True)
    outage.step(2, failure(2, is_dead=True))
    assert outage.step(3, success(1)) == []
    assert outage.step(5, success(4)) == ["endpoint.recovered"]
    assert [job["since"] for job in outage.last.healing_jobs] == [at(2).isoformat()]
    assert outage.step(6, failure(3, is_dead=True)) == ["delivery.failed"]
    assert [job["until"] for job in outage.last.healing_jobs] == [at(6).isoformat()]
    assert outage.step(60) == []


@pytest.mark.parametrize(
    ("change", "failed_last", "reason"),
    [
        ({}, 1, "failing"),
        ({"next_attempt_at": at(59)}, 1, None),
        ({"next_attempt_at": at(59)}, 60, "failing"),
        ({"has_internal_fault": True}, 60, None),
        ({"auto_disable_hours": 2}, 60, None),
        ({"is_held": True}, 60, None),
    ],
)
def test_when_an_endpoint_that_keeps_failing_is_turned_off(change, failed_last, reason):
    outage = Outage(**{"auto_disable_hours": 1} | change)
    outage.step(61, failure(0), failure(failed_last))
    assert outage.last.turn_off == reason


@pytest.mark.parametrize(
    ("change", "reason"),
    [({}, "gone"), ({"auto_disable_hours": None}, None), ({"updated_at": at(1)}, None), ({"is_held": True}, None)],
)
def test_when_a_410_turns_an_endpoint_off(change, reason):
    outage = Outage(auto_disable_hours=1)
    outage.change(**change)
    outage.step(2, failure(0, status_code=410))
    assert outage.last.turn_off == reason


def test_turning_off_takes_over_an_unfinished_healing():
    outage = Outage(auto_disable_hours=1)
    outage.step(10, failure(10, status_code=410))
    state = rules.turned_off(outage.last, outage.endpoint, [{"since": at(1), "cancelled": ["empty"]}], at(10)).state
    assert (state.failing_since, state.cancelled) == (at(1), [rules.span(None, at(10)), "empty"])
    assert rules.next_review(state, outage.endpoint, at(10)) < at(10)


def test_probes_keep_their_beat_and_end_after_three_days():
    outage = Outage(auto_recover=True)
    outage.step(0, failure(0, is_dead=True))
    assert outage.next_review(0) == at(15)
    assert [rules.probed(outage.state, outage.endpoint, "d", at(now)).probe_at for now in (16, 20)] == [at(30), at(35)]
    assert outage.next_review(3 * 24 * 60) is None


def test_a_pause_forgets_failures_that_were_no_outage_yet():
    outage = Outage()
    outage.step(0, failure(0))
    outage.change(paused_at=at(2))
    assert outage.step(10, failure(1)) == [] and outage.state.failing_since is None


@pytest.mark.parametrize("is_seen_held", [True, False])
def test_the_timers_start_afresh_after_a_hold(is_seen_held):
    outage = Outage(auto_disable_hours=1)
    outage.step(0, failure(0))
    if is_seen_held:
        outage.change(is_held=True)
        assert outage.step(100, failure(1)) == [] and outage.next_review(100) is None
    outage.change(is_held=False, released_at=at(200))
    assert outage.step(201, failure(201)) == [] and outage.last.turn_off is None
    assert outage.step(206) == ["endpoint.failing"] and outage.next_review(206) == at(261)
