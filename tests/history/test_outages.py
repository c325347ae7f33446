"""Health events, `autoRecover` and automatic disabling. Their races are in tests/races/test_outages.py."""

from collections import Counter
from functools import partial

import jsonschema
import pytest

from authwire import jobs
from authwire.events.catalog import HEALTH
from tests.support.receiver import Answer

ONE_ATTEMPT = {"retryPolicy": "exponential", "maxAttempts": 1}


@pytest.fixture
def watcher(system, receiver):
    app = receiver()
    system.endpoint(app, ["endpoint.*", "delivery.failed"])
    return app


def send(system, count=1, event_type="user.created"):
    ids = [system.emit(event_type)["aggregateId"] for _ in range(count)]
    system.work()
    return ids


def health_events(system):
    rows = system.sql("SELECT event_type FROM authwire.outbound_events WHERE event_type = ANY (%s)", list(HEALTH))
    return Counter(row["event_type"] for row in rows)


def statuses(system, endpoint):
    rows = system.sql("SELECT status FROM authwire.deliveries WHERE target_id = %s ORDER BY event_seq", endpoint["id"])
    return [row["status"] for row in rows]


def change(system, endpoint, **fields):
    return system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", fields)


def state(system, endpoint):
    shown = system.api.get(f"/api/admin/webhooks/{endpoint['id']}")
    return shown["isActive"], shown["disabledReason"]


def test_a_receiver_that_is_down_for_an_hour_ends_with_every_event(system, receiver, watcher, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 2)
    app = receiver(503)
    endpoint = system.endpoint(app, ["user.created", *HEALTH], autoRecover=True, maxConcurrency=1)
    sent = send(system, 5)
    system.advance(3600, step=300)
    probes = [body["aggregateId"] for body in app.bodies[20:]]
    assert probes == [sent[0]] * 2 and statuses(system, endpoint) == ["failed"] * 5

    app.answer(200)
    before = len(app.requests)
    system.advance(1200, step=300)
    assert statuses(system, endpoint) == ["succeeded"] * 5
    # Not even a recovery sends it the health events that are about itself.
    system.api.post(f"/api/admin/webhooks/{endpoint['id']}/recover", {"since": "2000-01-01T00:00:00Z"})
    system.work()
    assert [body["aggregateId"] for body in app.bodies[before:]] == sent
    assert Counter(watcher.types) == {"endpoint.failing": 1, "delivery.failed": 5, "endpoint.recovered": 1}
    assert system.count("endpoint_health") == system.count("health_notes") == system.count("jobs") == 0

    for body in watcher.bodies:
        schema = HEALTH[body["eventType"]].model_json_schema(mode="serialization")
        jsonschema.validate(body["data"], {**schema, "additionalProperties": False})
        assert body["aggregateId"] == body["data"]["webhookId"] == endpoint["id"]
    data = {body["eventType"]: body["data"] for body in watcher.bodies}
    began = min(each["attempts"][0]["at"] for each in system.deliveries(endpoint))
    assert data["endpoint.failing"]["failingSince"] == data["endpoint.recovered"]["failingSince"] == began
    assert "503" in data["endpoint.failing"]["error"]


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


def test_an_event_that_is_always_rejected_is_restarted_once_and_never_blocks_the_probes(system, receiver):
    is_down = False
    app = receiver(lambda request: 500 if is_down or request.json["eventType"] == "user.deleted" else 200)
    endpoint = system.endpoint(app, ["user.*"], autoRecover=True, **ONE_ATTEMPT)
    send(system, event_type="user.deleted")
    for _ in range(2):
        send(system)
        system.advance(60)
    assert app.types.count("user.deleted") == 2
    system.api.post(f"/api/admin/deliveries/{system.deliveries(endpoint, status='failed')[0]['id']}/replay")
    system.work()
    is_down = True
    send(system)
    is_down = False
    system.advance(901)
    assert statuses(system, endpoint) == ["failed", "succeeded", "succeeded", "succeeded"]
    assert not health_events(system)  # nobody subscribes


def test_a_receiver_that_falls_over_during_its_recovery_is_recovered_again(system, receiver):
    app = receiver(500, 500, 500, 200, 500, 500, 200)
    endpoint = system.endpoint(app, autoRecover=True, **ONE_ATTEMPT)
    send(system, 3)
    system.advance(4 * 901, step=901)
    assert statuses(system, endpoint) == ["succeeded"] * 3 and len(app.requests) == 8


def test_probes_end_after_three_days_and_need_auto_recover(system, receiver):
    probed, left = receiver(500), receiver(500)
    healed = system.endpoint(probed, autoRecover=True, **ONE_ATTEMPT)
    other = system.endpoint(left, **ONE_ATTEMPT)
    send(system)
    system.advance(3 * 86400 - 600)
    system.advance(1000)
    assert (len(probed.requests), len(left.requests)) == (2, 1)
    probed.answer(200)
    left.answer(200)
    send(system)
    system.advance(60)
    assert (statuses(system, healed), statuses(system, other)) == (["succeeded"] * 2, ["failed", "succeeded"])


def test_a_failure_to_deliver_a_health_event_makes_none_and_is_healed(system, receiver, watcher):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 0.1})
    app = receiver(410)
    broken = system.endpoint(app, ["endpoint.failing"], autoRecover=True, **ONE_ATTEMPT)
    failing = system.endpoint(receiver(500), **ONE_ATTEMPT)
    send(system)
    change(system, failing, isActive=False)
    system.advance(600)
    assert health_events(system) == {"endpoint.failing": 1, "delivery.failed": 1}
    assert statuses(system, broken) == ["failed"]
    app.answer(200)
    system.advance(600)
    assert statuses(system, broken) == ["succeeded"] and health_events(system).total() == 2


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


def test_an_endpoint_is_not_disabled_while_its_retry_waits_for_a_worker(system, receiver):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    endpoint = system.endpoint(receiver(500, 200))
    send(system)
    system.advance(7200)
    assert state(system, endpoint) == (True, None) and statuses(system, endpoint) == ["succeeded"]


def test_a_410_disables_at_once_but_only_with_the_setting(system, receiver, watcher):
    endpoint = system.endpoint(receiver(410))
    send(system)
    assert state(system, endpoint) == (True, None)
    system.api.patch("/api/admin/settings", {"autoDisableHours": 24})
    send(system)
    assert state(system, endpoint) == (False, "gone")
    system.advance(600)
    assert [body["data"] for body in watcher.bodies] == [{"webhookId": endpoint["id"], "reason": "gone"}]
    assert statuses(system, endpoint) == ["cancelled"] * 2


def test_a_disabled_endpoint_is_left_alone_and_heals_once_it_is_turned_on(system, receiver, watcher):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    app = receiver(Answer(503, headers={"Retry-After": "86400"}))
    endpoint = system.endpoint(app, autoRecover=True)
    send(system)
    change(system, endpoint, isActive=False)
    change(system, endpoint, isActive=True)
    system.advance(600)
    assert watcher.types == []
    send(system, 3)
    system.advance(3000)
    assert state(system, endpoint) == (True, None)
    system.advance(601)
    assert state(system, endpoint) == (False, "failing") and statuses(system, endpoint) == ["cancelled"] * 4
    change(system, endpoint, description="being mended")
    system.advance(4 * 86400)
    assert len(app.requests) == 4

    change(system, endpoint, isActive=True)
    system.advance(120, step=60)
    assert len(app.requests) == 5 and state(system, endpoint) == (True, None)
    app.answer(200)
    system.advance(1800, step=900)
    assert statuses(system, endpoint) == ["cancelled", *["succeeded"] * 3]  # its owner cancelled the first
    assert watcher.types == ["endpoint.failing", "endpoint.disabled", "endpoint.recovered"]


def test_disabling_in_the_middle_of_a_recovery_loses_nothing(system, receiver):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    app = receiver(500, 500, 200, 410, 200)
    endpoint = system.endpoint(app, autoRecover=True, **ONE_ATTEMPT)
    for count in (2, 1, 1):
        send(system, count)
    system.advance(60)
    assert statuses(system, endpoint) == ["failed", "failed", "succeeded", "failed"]
    change(system, endpoint, isActive=True)
    system.advance(120, step=60)
    assert statuses(system, endpoint) == ["succeeded"] * 4


def test_a_deleted_endpoint_is_forgotten(system, receiver, watcher):
    endpoint = system.endpoint(receiver(500))
    send(system)
    system.api.delete(f"/api/admin/webhooks/{endpoint['id']}")
    system.advance(600)
    assert watcher.types == [] and system.count("endpoint_health") == 0


def test_an_ordered_endpoint_is_healed_in_order(system, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 2)
    app = receiver(500)
    endpoint = system.endpoint(app, autoRecover=True, ordered=True, **ONE_ATTEMPT)
    for number in range(6):
        system.emit(aggregate_id="ada", data={"number": number})
    system.work()
    system.advance(901)
    assert statuses(system, endpoint) == ["failed"] * 6
    app.answer(200)
    before = len(app.requests)
    system.advance(1802, step=901)
    assert [body["data"]["number"] for body in app.bodies[before:]] == list(range(6))
