"""What the worker and the relay make of a held endpoint."""

import json
from collections import defaultdict

import pytest

from tests.support.backlogs import abandon, hold, miss, recover, statuses

DAY = 86400


def overdue_age(system, capsys):
    """The metric that the overdue alarm watches, from one relay pass."""
    capsys.readouterr()
    system.relay()
    (line,) = [line for line in capsys.readouterr().out.splitlines() if "OldestOverdueAge" in line]
    return json.loads(line)["OldestOverdueAge"][0]


def test_deliveries_are_created_and_wait_with_no_attempt_and_no_message(system, receiver):
    app, bystander = receiver(), receiver()
    endpoint = system.endpoint(app, isHeld=True)
    system.endpoint(bystander)
    for _ in range(3):
        system.emit()
    system.work()
    assert (len(bystander.requests), system.messages()) == (3, [])
    for _ in range(3):
        system.skip(600)
        system.relay()
        assert system.messages() == []
    assert [(each["status"], each["attempts"]) for each in system.deliveries(endpoint)] == [("pending", [])] * 3
    assert not app.requests

    hold(system, endpoint, on=False)
    system.work()
    assert (len(app.requests), statuses(system)) == (3, {"succeeded": 6})


def test_a_retry_gives_up_its_message_and_keeps_its_attempts(system, receiver):
    app = receiver(500)
    endpoint = system.endpoint(app)
    system.emit()
    system.work()
    hold(system, endpoint)
    system.advance(1800, step=600)
    assert (len(app.requests), system.messages()) == (1, [])

    hold(system, endpoint, on=False)
    system.work()
    assert len(app.requests) == 2
    system.advance(1500, step=300)
    assert (len(app.requests), statuses(system)) == (4, {"failed": 1})


def test_a_short_hold_does_not_bring_a_retry_forward_or_lose_it(system, receiver):
    app = receiver(500, 200)
    endpoint = system.endpoint(app)
    system.emit()
    system.work()
    hold(system, endpoint)
    hold(system, endpoint, on=False)
    system.work()
    assert len(app.requests) == 1
    system.advance(61)
    assert statuses(system) == {"succeeded": 1}


def test_an_attempt_under_way_is_recorded_and_its_retry_waits(system, receiver):
    def hold_and_fail(_request):
        hold(system, endpoint)
        return 500

    endpoint = system.endpoint(receiver(hold_and_fail, 200))
    system.emit()
    system.work()
    system.advance(600, step=300)
    waiting = system.delivery(endpoint)
    assert (waiting["status"], len(waiting["attempts"]), system.messages()) == ("retrying", 1, [])


def test_a_hold_of_four_days_spends_none_of_the_three_days_of_retries(system, receiver):
    app = receiver(500)
    endpoint = system.endpoint(app, retryPolicy="exponential")
    system.emit()
    system.work()
    system.advance(DAY)
    hold(system, endpoint)
    system.advance(4 * DAY, step=DAY)
    assert len(app.requests) == 2

    hold(system, endpoint, on=False)
    system.work()
    system.advance(2 * DAY - 3600)
    assert (len(app.requests), statuses(system)) == (4, {"retrying": 1})
    system.advance(7200)
    assert statuses(system) == {"failed": 1}


def test_held_deliveries_are_never_overdue(system, receiver, capsys, monkeypatch):
    monkeypatch.setenv("POWERTOOLS_METRICS_DISABLED", "false")
    system.endpoint(receiver(), isHeld=True)
    system.emit()
    system.work()
    system.skip(DAY)
    assert overdue_age(system, capsys) == 0


def test_a_released_delivery_is_overdue_only_from_its_release(system, receiver, capsys, monkeypatch):
    monkeypatch.setenv("POWERTOOLS_METRICS_DISABLED", "false")
    endpoint = system.endpoint(receiver(), isHeld=True)
    system.emit()
    system.work()
    system.skip(DAY)
    hold(system, endpoint, on=False)
    assert overdue_age(system, capsys) < 60
    system.skip(3600)
    assert overdue_age(system, capsys) > 3000


def test_replays_and_recoveries_wait_for_the_release(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app, isHeld=True)
    abandon(system, endpoint, 2)
    system.api.post(f"/api/admin/deliveries/{system.deliveries(endpoint)[0]['id']}/replay")
    assert system.api.post("/api/admin/deliveries/replay", {})["count"] == 1
    miss(system, 1)
    recover(system, endpoint)
    system.advance(120, step=60)
    assert (app.requests, statuses(system), system.messages()) == ([], {"pending": 3}, [])
    hold(system, endpoint, on=False)
    system.work()
    assert statuses(system) == {"succeeded": 3}


def test_retention_keeps_what_is_held(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app, isHeld=True)
    system.emit(data={"name": "Ada"})
    system.emit("user.deleted")
    system.work()
    system.advance(400 * DAY, step=200 * DAY)
    assert system.event_types() == ["user.created"]
    hold(system, endpoint, on=False)
    system.work()
    assert [body["data"] for body in app.bodies] == [{"name": "Ada"}]


def test_an_erasure_waits_for_the_release(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app, isHeld=True)
    user = system.user("ada@example.com")
    system.api.delete(f"/api/admin/users/{user['id']}")
    system.api.post("/api/admin/erasures", {"aggregateId": user["id"]})
    system.advance(120, step=60)
    assert not system.delivery(endpoint)["erased"]
    hold(system, endpoint, on=False)
    system.advance(120, step=60)
    assert app.bodies[0]["data"]["email"] == "ada@example.com"
    assert system.delivery(endpoint)["erased"]


@pytest.mark.parametrize("worked_meanwhile", [True, False])
def test_an_ordered_endpoint_gets_what_was_held_before_what_follows(system, receiver, worked_meanwhile):
    app = receiver()
    endpoint = system.endpoint(app, ["user.updated"], ordered=True)

    def change(users, version):
        for user in users:
            system.emit("user.updated", str(user), {"version": version})

    hold(system, endpoint)
    change(range(40), 1)
    change(range(30, 40), 2)
    if worked_meanwhile:
        system.advance(600, step=300)
    assert not app.requests
    hold(system, endpoint, on=False)
    change(range(25, 40), 3)
    system.work()

    seen = defaultdict(list)
    for body in app.bodies:
        seen[int(body["aggregateId"])].append(body["data"]["version"])
    assert seen == {user: [1, *[2] * (user >= 30), *[3] * (user >= 25)] for user in range(40)}
