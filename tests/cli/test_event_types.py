"""`authwire event-types`."""


def test_an_event_type_is_changed_and_deleted(cli, system, receiver):
    cli("event-types", "create", "order:paid", "--description", "Paid.", "--schema", '{"required": ["total"]}')
    cli("trigger", "order:paid", "--data", "{}", expect=2)
    changed = cli("event-types", "update", "order:paid", "--schema", "", "--json").json
    assert (changed["description"], changed["schema"]) == ("Paid.", None)
    endpoint = system.endpoint(receiver(), ["order:paid"])
    cli("event-types", "delete", "order:paid", "--yes", expect=5)
    system.api.delete(f"/api/admin/webhooks/{endpoint['id']}")
    cli("event-types", "delete", "order:paid", "--yes")
    cli("event-types", "show", "order:paid", expect=4)


def test_a_type_is_offered_to_customers_and_triggered_for_one(cli):
    cli("event-types", "create", "order.paid", "--for-customers")
    cli("event-types", "update", "user.created", "--for-customers")
    cli("event-types", "update", "order.paid", "--not-for-customers")
    assert list(cli("event-types", "openapi", "--for-customers").json["webhooks"]) == ["user.created"]
    assert cli("trigger", "user.created", "--customer", "acme", "--json").json["customer"] == "acme"
    cli("trigger", "user.created", "--customer", "", expect=2)
