import jsonschema
import pytest

from authwire.events.catalog import HEALTH

SINCE = {"since": "2000-01-01T00:00:00Z"}


def register(system, *names):
    for name in names:
        system.api.post("/api/admin/event-types", {"name": name})


def test_wildcards_cover_types_that_are_registered_later_by_routing_and_by_recovery(system, receiver):
    own = ["order.paid", "order.item.added", "order", "orders.paid", "a_b.c", "axb.c"]
    expected = {
        ("*",): [*own, "user.created"],
        ("order.*",): ["order.paid", "order.item.added"],
        ("order.item.*", "user.*", "a_b.*", "user.created"): ["order.item.added", "a_b.c", "user.created"],
        ("token.*", "user.synced"): ["user.synced", "token.issued"],
        (): [],
    }
    early = {events: receiver() for events in expected}
    for events, app in early.items():
        assert system.endpoint(app, events)["events"] == list(events)
    register(system, *own)
    for name in (*own, "user.created", "user.synced", "token.issued"):
        system.emit(name)
    system.work()
    late = {events: receiver() for events in expected}
    for events, app in late.items():
        system.api.post(f"/api/admin/webhooks/{system.endpoint(app, events)['id']}/recover", SINCE)
    system.work()
    for events, types in expected.items():
        assert sorted(early[events].types) == sorted(late[events].types) == sorted(types)


def test_a_wildcard_does_not_cause_user_synced_to_be_recorded(system, receiver):
    system.endpoint(receiver(), ["*", "user.*"])
    system.user()
    assert system.event_types() == ["user.created"]


def test_a_prefix_matches_the_names_of_the_format(system, receiver):
    app = receiver()
    system.endpoint(app, ["identity.*"], format="authgear")
    system.emit("account.linked")
    system.emit("user.created")
    system.work()
    assert [body["type"] for body in app.bodies] == ["identity.oauth.connected"]


def test_a_malformed_wildcard_is_refused(system):
    for name in ("user*", "*.created", "user.*.x", "**", ".*", "user.**", "a b.*", "%.*"):
        answer = system.api.post("/api/admin/webhooks", {"url": "http://127.0.0.1:1", "events": [name]}, expect=400)
        assert answer["error"]["message"].startswith(f"events: {name!r}")
    assert system.count("endpoints") == 0


def test_a_test_send_picks_a_type_that_the_wildcard_covers(system, receiver):
    register(system, "order.paid")
    chosen = {"*": "user.created", "order.*": "order.paid", "endpoint.*": "endpoint.disabled", "no.*": "user.created"}
    for wildcard, name in chosen.items():
        endpoint = system.endpoint(receiver(), [wildcard])
        assert system.api.post(f"/api/admin/webhooks/{endpoint['id']}/test", {})["eventType"] == name


@pytest.mark.parametrize("name", HEALTH)
def test_a_health_event_has_a_schema_and_a_sample_and_is_not_for_applications(system, receiver, name):
    app = receiver()
    system.api.post(f"/api/admin/webhooks/{system.endpoint(app, [name])['id']}/test", {})
    (listed,) = (each for each in system.api.every("/api/admin/event-types") if each["name"] == name)
    assert app.types == [name] and app.bodies[0]["data"] == listed["example"]
    jsonschema.validate(listed["example"], {**listed["schema"], "additionalProperties": False})
    system.api.post("/api/admin/event-types", {"name": name}, expect=409)
    refused = system.api.post("/api/admin/events", {"eventType": name, "aggregateId": "a", "data": {}}, expect=400)
    assert "only Authwire records" in refused["error"]["message"]


def test_a_program_can_still_register_and_emit_a_health_events_name(system, receiver):
    app = receiver()
    system.api.post("/api/admin/event-types", {"name": "delivery.failed"})
    system.endpoint(app, ["delivery.failed"])
    system.emit("delivery.failed", "parcel-7")
    system.work()
    assert app.types == ["delivery.failed"]
