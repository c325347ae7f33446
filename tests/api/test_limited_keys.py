"""Publisher keys that are limited to some event types."""

KEYS = "/api/admin/keys"


def test_a_limited_key_emits_its_types_alone(system):
    for name in ("order.paid", "order.refunded"):
        system.api.post("/api/admin/event-types", {"name": name})
    key = system.api.post(KEYS, {"role": "publisher", "eventTypes": ["order.paid", "user.created", "order.paid"]})
    system.api.post(KEYS, {"role": "publisher"})
    assert [each["eventTypes"] for each in system.api.every(KEYS)] == [["order.paid", "user.created"], None]
    publisher = system.client(key["token"])
    for name, status in {"order.paid": 201, "order.refunded": 403, "user.deleted": 403, "no.such": 403}.items():
        publisher.post("/api/admin/events", {"eventType": name, "aggregateId": "1", "data": {}}, expect=status)
    assert system.event_types() == ["order.paid"]


def test_a_limit_that_could_not_mean_what_it_says_is_refused(system):
    for role, types in (
        ("admin", ["user.created"]),
        ("viewer", ["user.created"]),
        ("publisher", []),
        ("publisher", "user.created"),
        ("publisher", ["user.created", "user.craeted"]),
        ("publisher", ["user.*"]),
    ):
        error = system.api.post(KEYS, {"role": role, "eventTypes": types}, expect=400)["error"]
        assert error["message"].startswith("eventTypes: ")
    assert system.count("api_keys") == 0
