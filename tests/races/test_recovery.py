"""A recovery beside clean-up, a pause and workers. Replays beside clean-up are in tests/history/test_retention.py."""

import pytest

from authwire.delivery.claims import Attempt, Outcome
from authwire.delivery.policy import Done
from authwire.wire.reply import Reply
from tests.support.races import request
from tests.support.workers import BareWorker


@pytest.fixture
def endpoint(system, receiver):
    """It was made after the only event, which a worker has seen."""
    system.emit()
    system.work()
    return system.endpoint(receiver())


@pytest.fixture
def recover(system, endpoint):
    body = {"since": "2000-01-01T00:00:00Z"}
    return request(system.api, "POST", f"/api/admin/webhooks/{endpoint['id']}/recover", body)


def test_clean_up_leaves_an_event_that_is_being_recovered(system, race, endpoint, recover):
    system.skip(31 * 86400)
    status, report, waited = race.overlap(race.before("row", "INSERT", "deliveries"), recover, system.relay)
    assert (status, report["counts"]["eventsRemoved"], waited) == (202, 0, False)
    system.work()
    assert system.delivery(endpoint)["status"] == "succeeded"


def test_no_recovery_starts_behind_a_pause(system, race, endpoint, recover):
    pause = request(system.api, "PATCH", f"/api/admin/webhooks/{endpoint['id']}", {"isActive": False})
    assert race.overlap(race.before("commit", "UPDATE", "endpoints"), pause, recover) == (200, 409, True)
    assert system.count("deliveries") == system.count("jobs") == 0


def test_a_recovery_does_not_restart_what_is_acknowledged_under_it(system, race, endpoint, recover):
    recover()
    worker = BareWorker(race.runtime())
    (claim,) = worker.claim()
    done = Outcome(claim, Done(), Attempt(system.clock.now(), Reply(200), 1))
    assert race.overlap(race.before("row", "INSERT", "deliveries"), recover, lambda: worker.record(done)).first == 202
    assert system.delivery(endpoint)["status"] == "succeeded"


def test_an_event_recovered_as_it_is_routed_gets_one_delivery(system, race, endpoint, recover):
    event = system.emit()
    worker = BareWorker(race.runtime())
    result = race.overlap(race.before("row", "INSERT", "deliveries"), lambda: worker.claim(event["id"]), recover)
    assert result.second == 202
    assert system.count(f"deliveries WHERE event_id = '{event['id']}'") == 1


@pytest.mark.parametrize("route", ["delivery", "event", "dead letter"])
def test_a_replay_that_loses_to_clean_up_says_that_the_event_is_gone(system, race, receiver, route):
    endpoint = system.endpoint(receiver(500), retryPolicy="exponential", maxAttempts=1)
    event = system.emit()
    system.work()
    system.skip(91 * 86400)
    path = {
        "delivery": f"/api/admin/deliveries/{system.delivery(endpoint)['id']}/replay",
        "event": f"/api/admin/events/{event['id']}/retry",
        "dead letter": f"/api/v2/failed-events/{event['id']}/retry",
    }[route]
    gate = race.before("commit", "DELETE", "outbound_events")
    assert race.overlap(gate, system.relay, request(system.api, "POST", path))[1:] == (404, True)
