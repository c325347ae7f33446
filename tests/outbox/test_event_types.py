"""Changing and deleting event types."""

TYPES = "/api/admin/event-types"
PAID = f"{TYPES}/order:paid"


def refusal(system, path):
    return system.api.delete(path, expect=409)["error"]["message"]


def test_a_change_touches_only_what_is_given_and_applies_to_the_next_event(system):
    schema = {"required": ["total"], "properties": {"total": {"type": "number"}}}
    event = {"eventType": "order:paid", "aggregateId": "1", "data": {}}
    system.api.post(TYPES, {"name": "order:paid", "description": "Paid"})
    changed = system.api.patch(PAID, {"schema": schema})
    assert (changed["description"], changed["schema"]) == ("Paid", schema)
    system.api.post("/api/admin/events", event, expect=400)
    for field, value in (("schema", {"type": 7}), ("name", "other"), ("description", 7)):
        assert system.api.patch(PAID, {field: value}, expect=400)["error"]["message"].startswith(field)
    changed = system.api.patch(f"{TYPES}/order%3Apaid", {"description": None})
    assert (changed["description"], changed["schema"]) == (None, schema) and changed in system.api.every(TYPES)
    system.api.patch(PAID, {"schema": None})
    system.api.post("/api/admin/events", event)


def test_a_type_can_be_deleted_once_no_endpoint_names_it_and_its_events_are_still_sent(system, receiver):
    system.api.post(TYPES, {"name": "order:paid"})
    app = receiver(200)
    naming, _ = system.endpoint(app, ["order:paid"], isActive=False), system.endpoint(app, ["*"])
    system.emit("order:paid")
    assert naming["id"] in refusal(system, PAID)
    system.api.delete(f"/api/admin/webhooks/{naming['id']}")
    system.api.delete(PAID, expect=204)
    system.api.delete(PAID, expect=404)
    system.api.post("/api/admin/events", {"eventType": "order:paid", "aggregateId": "1", "data": {}}, expect=400)
    system.work()
    assert [body["eventType"] for body in app.bodies] == system.event_types() == ["order:paid"]


def test_built_in_and_watched_types_stay(system):
    for name in ("user.created", "endpoint.disabled"):
        assert "built in" in refusal(system, f"{TYPES}/{name}")
        system.api.patch(f"{TYPES}/{name}", {"description": "Mine"}, expect=409)
    system.sql("CREATE TABLE public.orders (id int PRIMARY KEY); SELECT authwire.watch('orders', 'order', '{id}')")
    assert "public.orders" in refusal(system, f"{TYPES}/order.created")
    system.sql("SELECT authwire.unwatch('orders')")
    system.api.delete(f"{TYPES}/order.created")
