"""`authwire trigger`."""


def test_trigger_sends_the_example_of_the_catalog(cli, system, receiver):
    app = receiver()
    system.endpoint(app, ["session.created"])
    catalog = {each["name"]: each for each in cli("events", "types", "--json").json}
    assert "A user signed in." in cli("events", "types").out
    cli("trigger", "session.created")
    system.work()
    assert [body["data"] for body in app.bodies] == [catalog["session.created"]["example"]]


def test_trigger_takes_data_of_ones_own_with_a_publisher_key(cli, system):
    token = system.api.post("/api/admin/keys", {"role": "publisher"})["token"]
    own = ("--data", "-", "--aggregate-id", "42", "--token", token)
    cli("trigger", "user.deleted", *own, stdin='{"name": "Zoë"}'.encode("utf-8-sig"))
    assert [(each["aggregateId"], each["data"]) for each in system.events()] == [("42", {"name": "Zoë"})]


def test_trigger_refuses_what_it_cannot_send(cli, system):
    system.api.post("/api/admin/event-types", {"name": "order.paid"})
    assert "did you mean user.created?" in cli("trigger", "user.create", expect=2).err
    assert "Give --data" in cli("trigger", "order.paid", expect=2).err
    assert "not valid JSON" in cli("trigger", "order.paid", "--data", "{'a': 1}", expect=2).err
    assert "JSON object" in cli("trigger", "order.paid", "--data", "[]", expect=2).err
    assert system.events() == []


def test_trigger_refuses_a_wildcard_and_names_its_types(cli, system):
    assert "such as user.created" in cli("trigger", "user.*", "--data", "{}", expect=2).err
    assert system.events() == []


def test_trigger_refuses_a_health_event_and_names_the_command_that_sends_a_sample(cli, system, receiver):
    watcher = receiver()
    endpoint = system.endpoint(watcher, ["endpoint.*"])
    assert "endpoints test ENDPOINT --event endpoint.failing" in cli("trigger", "endpoint.failing", expect=2).err
    cli("endpoints", "test", endpoint["id"], "--event", "endpoint.failing")
    assert [each.json["eventType"] for each in watcher.requests] == ["endpoint.failing"]
