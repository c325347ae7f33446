"""`autoRecover` probes an endpoint that is down, and resends its dead letters once it is back."""

from collections import Counter

import jsonschema

from authwire import jobs
from authwire.events.catalog import HEALTH
from tests.support.endpoints import ONE_ATTEMPT
from tests.support.outages import health_events, send, statuses_at
from tests.support.outages import watcher as watcher


def test_a_receiver_that_is_down_for_an_hour_ends_with_every_event(system, receiver, watcher, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 2)
    app = receiver(503)
    endpoint = system.endpoint(app, ["user.created", *HEALTH], autoRecover=True, maxConcurrency=1)
    sent = send(system, 5)
    system.advance(3600, step=300)
    probes = [body["aggregateId"] for body in app.bodies[20:]]
    assert probes == [sent[0]] * 2 and statuses_at(system, endpoint) == ["failed"] * 5

    app.answer(200)
    before = len(app.requests)
    system.advance(1200, step=300)
    assert statuses_at(system, endpoint) == ["succeeded"] * 5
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
    assert statuses_at(system, endpoint) == ["failed", "succeeded", "succeeded", "succeeded"]
    assert not health_events(system)  # nobody subscribes


def test_a_receiver_that_falls_over_during_its_recovery_is_recovered_again(system, receiver):
    app = receiver(500, 500, 500, 200, 500, 500, 200)
    endpoint = system.endpoint(app, autoRecover=True, **ONE_ATTEMPT)
    send(system, 3)
    system.advance(4 * 901, step=901)
    assert statuses_at(system, endpoint) == ["succeeded"] * 3 and len(app.requests) == 8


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
    assert (statuses_at(system, healed), statuses_at(system, other)) == (["succeeded"] * 2, ["failed", "succeeded"])


def test_an_ordered_endpoint_is_healed_in_order(system, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 2)
    app = receiver(500)
    endpoint = system.endpoint(app, autoRecover=True, ordered=True, **ONE_ATTEMPT)
    for number in range(6):
        system.emit(aggregate_id="ada", data={"number": number})
    system.work()
    system.advance(901)
    assert statuses_at(system, endpoint) == ["failed"] * 6
    app.answer(200)
    before = len(app.requests)
    system.advance(1802, step=901)
    assert [body["data"]["number"] for body in app.bodies[before:]] == list(range(6))
