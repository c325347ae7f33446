"""What counts as an outage, and the health events that report one. Races are in tests/races/test_outages.py."""

from functools import partial

import pytest

from authwire.events.catalog import HEALTH
from tests.support.endpoints import ONE_ATTEMPT, change
from tests.support.outages import health_events, send, state, statuses_at
from tests.support.outages import watcher as watcher
from tests.support.receiver import Answer


@pytest.mark.parametrize("speed", [1, 10])
def test_five_minutes_of_failures_need_no_further_attempt(system, receiver, watcher, speed):
    system.clock.speed = speed
    system.clock.freeze()
    app = receiver(Answer(503, headers={"Retry-After": "7200"}))
    system.endpoint(app)
    send(system)
    system.advance(299 / speed)
    assert watcher.types == []
    system.advance(2 / speed)
    assert watcher.types == ["endpoint.failing"] and len(app.requests) == 1


def test_one_rejected_event_among_successes_is_no_outage(system, receiver, watcher):
    app = receiver(lambda request: 500 if request.json["eventType"] == "user.deleted" else 200)
    system.endpoint(app, ["user.*"], autoRecover=True)
    send(system, event_type="user.deleted")
    for wait in (61, 301, 901):
        send(system)
        system.advance(wait)
    assert watcher.types == ["delivery.failed"]


def test_a_failure_to_deliver_a_health_event_makes_none_and_is_healed(system, receiver, watcher):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 0.1})
    app = receiver(410)
    broken = system.endpoint(app, ["endpoint.failing"], autoRecover=True, **ONE_ATTEMPT)
    failing = system.endpoint(receiver(500), **ONE_ATTEMPT)
    send(system)
    change(system, failing, isActive=False)
    system.advance(600)
    assert health_events(system) == {"endpoint.failing": 1, "delivery.failed": 1}
    assert statuses_at(system, broken) == ["failed"]
    app.answer(200)
    system.advance(600)
    assert statuses_at(system, broken) == ["succeeded"] and health_events(system).total() == 2


def test_an_endpoint_does_not_count_as_its_own_watcher_and_neither_does_a_star(system, receiver):
    system.endpoint(receiver(), ["*"])
    system.endpoint(receiver(500), ["user.created", *HEALTH], **ONE_ATTEMPT)
    send(system)
    assert not health_events(system)


def test_a_tenant_that_had_registered_the_name_keeps_its_own_type(system, receiver, watcher):
    system.sql(
        "INSERT INTO authwire.event_types (tenant_id, name, schema)"
        """ VALUES ('default', 'delivery.failed', '{"required": ["parcel"]}')"""
    )
    app = receiver()
    everything = system.endpoint(app, ["*"])
    system.endpoint(receiver(500), **ONE_ATTEMPT)
    send(system)
    post = partial(system.api.post, "/api/admin/events")
    post({"eventType": "delivery.failed", "aggregateId": "a", "data": {}}, expect=400)
    post({"eventType": "delivery.failed", "aggregateId": everything["id"], "data": {"parcel": 1}})
    system.advance(60)
    assert app.types == ["user.created", "delivery.failed"]
    assert health_events(system) == {"endpoint.failing": 1, "delivery.failed": 1}
    listed = [each for each in system.api.every("/api/admin/event-types") if each["name"] == "delivery.failed"]
    assert [each["builtIn"] for each in listed] == [False]


def test_our_own_faults_are_no_outage(system, receiver, watcher):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 0.2})
    endpoint = system.endpoint(receiver(500, 200))
    send(system)
    system.sql("UPDATE authwire.endpoints SET secret = 'unreadable' WHERE id = %s", endpoint["id"])
    system.advance(61)
    system.advance(1800, step=900)
    assert not health_events(system) and state(system, endpoint) == (True, None)


def test_a_deleted_endpoint_is_forgotten(system, receiver, watcher):
    endpoint = system.endpoint(receiver(500))
    send(system)
    system.api.delete(f"/api/admin/webhooks/{endpoint['id']}")
    system.advance(600)
    assert watcher.types == [] and system.count("endpoint_health") == 0
