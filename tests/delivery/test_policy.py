from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from authwire.delivery.policy import GiveUp, Policy, next_step
from authwire.infra.clock import Clock
from authwire.wire.reply import Reply
from tests.support.receiver import Answer

NOW = datetime(2026, 1, 1, tzinfo=UTC)
HOUR, DAY = 3600, 86400


def wait(policy, number, *, retry_after=None, elapsed=0, chance=0.0, speed=1):
    step = next_step(
        policy,
        Reply(503, error="HTTP 503", retry_after=retry_after),
        number=number,
        first_at=NOW - timedelta(seconds=elapsed),
        now=NOW,
        scale=Clock(speed).scaled,
        chance=chance,
    )
    return None if step == GiveUp() else (step.at - NOW).total_seconds()


def test_the_fixed_schedule_and_its_speed():
    assert [wait(Policy(), number) for number in (1, 2, 3, 4)] == [60, 300, 900, None]
    assert [wait(Policy(), 1, speed=60), wait(Policy(), 1, speed=60, retry_after="120")] == [1, 2]


def test_the_exponential_schedule_doubles_is_jittered_and_ends():
    policy = Policy("exponential")
    assert [wait(policy, number) for number in (1, 2, 3, 60, 10**6)] == [10, 20, 40, 6 * HOUR, 6 * HOUR]
    assert wait(policy, 1, chance=1) == 8
    assert [wait(policy, 20, elapsed=3 * DAY - 5), wait(policy, 20, elapsed=3 * DAY)] == [5, None]
    assert [wait(Policy("exponential", 2), number) for number in (1, 2)] == [10, None]


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("5", 60),
        (" 120 ", 120),
        ("Thu, 01 Jan 2026 01:00:00 GMT", HOUR),
        ("Thu, 01 Jan 1970 00:00:00 GMT", 60),
        ("Fri, 31 Dec 9999 23:59:59 -0100", DAY),
        ("soon", 60),
        ("-1", 60),
        ("²", 60),
        pytest.param("9" * 5000, DAY, id="5000 digits"),
    ],
)
def test_retry_after_only_lengthens_a_wait_and_only_to_a_day(header, seconds):
    assert wait(Policy(), 1, retry_after=header) == seconds


@given(st.text() | st.from_regex(r"\w{3}, \d{1,3} Jan \d{1,30} \d{1,30}:\d\d [+-]\d{1,30}", fullmatch=True))
def test_no_retry_after_raises(header):
    assert 10 <= wait(Policy("exponential"), 1, retry_after=header) <= DAY


@pytest.mark.parametrize("policy", ["fixed", "exponential"])
def test_a_long_retry_after_is_waited_out_by_the_relay(system, receiver, policy):
    app = receiver(Answer(429, headers={"Retry-After": "9" * 5000}), 200)
    system.endpoint(app, retryPolicy=policy)
    system.emit()
    system.work()
    assert not system.messages()
    system.advance(DAY - 120)
    assert len(app.requests) == 1
    system.advance(121)
    assert len(app.requests) == 2


def test_a_receiver_down_for_two_days_gets_every_event(system, receiver):
    app = receiver(503)
    endpoint = system.endpoint(app, retryPolicy="exponential")
    for _ in range(4):
        system.emit()
        system.advance(DAY / 2, step=2 * HOUR)
    app.answer(200)
    system.advance(6 * HOUR + 120)
    assert [each["status"] for each in system.deliveries(endpoint)] == ["succeeded"] * 4
    assert max(system.visibilities()) <= 900 and not system.messages()


def test_a_receiver_down_for_four_days_ends_in_dead_letters_that_recover_delivers(system, receiver):
    app = receiver(503)
    endpoint = system.endpoint(app, retryPolicy="exponential")
    events = [system.emit() for _ in range(3)]
    system.advance(4 * DAY, step=3 * HOUR)
    assert system.api.get("/api/v2/failed-events")["length"] == 3

    app.answer(200)
    app.requests.clear()
    recovery = system.api.post(f"/api/admin/webhooks/{endpoint['id']}/recover", {"since": events[0]["timestamp"]})
    system.work()
    assert recovery["count"] == 3
    assert sorted(request.headers["webhook-id"] for request in app.requests) == sorted(each["id"] for each in events)
    assert system.api.get("/api/v2/failed-events")["events"] == []
