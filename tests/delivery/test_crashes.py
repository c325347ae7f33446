"""A worker that dies holding a lease: it has claimed, and records nothing."""

from datetime import timedelta

import pytest

from authwire.delivery.claims import Outcome
from authwire.delivery.policy import RetryAt
from tests.support.workers import BareWorker


def crash(system, event, times, seconds_apart):
    for _ in range(times):
        assert BareWorker(system.runtimes[0]).claim(event["id"])
        system.skip(seconds_apart)


def test_a_dead_workers_delivery_is_tried_again_within_its_timeout_and_15_seconds(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app, timeoutSeconds=20)
    event = system.emit()
    system.clock.freeze()
    system.poller.receive()
    dead_worker = BareWorker(system.runtimes[0])
    (claim,) = dead_worker.claim(event["id"])

    system.advance(20)
    assert not app.requests
    system.advance(15)
    assert len(app.requests) == 1

    late = Outcome(claim, RetryAt(system.clock.now() + timedelta(seconds=1)), error="late")
    dead_worker.record(late)
    assert system.delivery(endpoint)["status"] == "succeeded"


def test_a_delivery_that_kills_its_worker_all_day_becomes_a_dead_letter(system, receiver):
    app = receiver()
    system.endpoint(app)
    event = system.emit()
    crash(system, event, 25, 3700)
    system.work()
    (dead,) = system.api.get("/api/v2/failed-events")["events"]
    assert not app.requests and dead["retry_count"] == 0 and "crashed or timed out 25 times" in dead["final_error"]

    system.api.post(f"/api/v2/failed-events/{event['id']}/retry")
    crash(system, event, 2, 90_000)
    system.work()
    assert len(app.requests) == 1


@pytest.mark.parametrize(("times", "seconds_apart"), [(25, 60), (3, 90_000)], ids=["many in an hour", "few in days"])
def test_other_crashes_cost_a_delivery_nothing(system, receiver, times, seconds_apart):
    endpoint = system.endpoint(receiver())
    crash(system, system.emit(), times, seconds_apart)
    system.work()
    delivery = system.delivery(endpoint)
    assert (delivery["status"], len(delivery["attempts"])) == ("succeeded", 1)


def test_a_worker_never_takes_over_its_own_lease(system, receiver):
    system.endpoint(receiver())
    event, worker = system.emit(), BareWorker(system.runtimes[0])
    assert worker.claim(event["id"])
    system.skip(300)
    assert not worker.claim(event["id"]) and BareWorker(system.runtimes[0]).claim(event["id"])
