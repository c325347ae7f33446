"""Every route is tried with every kind of portal token. What each should reach is written out here, not imported."""

from authwire.api.routes import ROUTES
from authwire.local import wiring
from tests.support import customers

READS = {
    "POST /api/admin/templates/test": 200,
    "GET /api/admin/keys/current": 200,
    "GET /api/admin/event-types": 200,
    "GET /api/admin/webhooks": 200,
    "GET /api/admin/webhooks/{webhook_id}": 200,
    "GET /api/admin/webhooks/{webhook_id}/deliveries": 200,
    "GET /api/admin/deliveries": 200,
    "GET /api/admin/deliveries/{delivery_id}": 200,
}
WRITES = {
    "PATCH /api/admin/webhooks/{webhook_id}": 200,
    "PUT /api/admin/webhooks/{webhook_id}": 200,
    "POST /api/admin/webhooks/{webhook_id}/test": 200,
    "POST /api/admin/deliveries/{delivery_id}/replay": 202,
    "POST /api/admin/deliveries/replay": 202,
    "POST /api/admin/webhooks/{webhook_id}/recover": 202,
}
ADDING_AND_DELETING = {"POST /api/admin/webhooks": 201, "DELETE /api/admin/webhooks/{webhook_id}": 204}
OF_CUSTOMERS = {"GET /api/admin/event-types/openapi": 200, "POST /api/admin/filters/test": 200}

# Every route that asks who is calling: by a key, or by a user's session.
GUARDED = {f"{route.method} {route.path}": route for route in ROUTES if route.roles or "me" in route.parameters}
WITH_AN_ID = [name for name in READS | WRITES if "{" in name]
LINKS = "/api/admin/portal-links"


def holder(world, api=None, **fields):
    return world.system.client((api or world.system.api).post(LINKS, fields)["token"])


def call(world, client, name):
    route = GUARDED[name]
    body = {"description": "Changed"} if route.function.__name__ == "change_webhook" else world.body(route)
    return client.raw(route.method, world.path(route), body)


def statuses(world, client, names):
    return {name: call(world, client, name).status_code for name in names}


def test_each_kind_of_link_reaches_its_routes_and_no_other(system, world):
    one = world.endpoint["id"]
    kinds = [
        (holder(world, webhookId=one, readOnly=True), READS),
        (holder(world, readOnly=True), READS),
        (holder(world, webhookId=one), READS | WRITES),
        (holder(world), READS | WRITES | ADDING_AND_DELETING),  # last, since it deletes the endpoint
    ]
    assert len(GUARDED) > 60
    for client, reached in kinds:
        closed = {name: 403 if route.roles else 401 for name, route in GUARDED.items() if name not in reached}
        before = system.dump()
        assert statuses(world, client, closed) == closed
        assert system.dump() == before
        assert statuses(world, client, reached) == reached
        system.work()


def test_a_link_that_has_ended_or_is_another_tenants_reaches_nothing(system, world):
    system.api.post("/api/admin/tenants", {"id": "other"})
    theirs = system.client(system.root_key, "other").post(LINKS)["token"]
    expired, deleted = holder(world, expiresInSeconds=1), system.api.post(LINKS)
    system.api.delete(f"{LINKS}/{deleted['id']}")
    system.skip(1)
    before = system.dump()
    for client in (expired, system.client(deleted["token"])):
        assert statuses(world, client, GUARDED) == dict.fromkeys(GUARDED, 401)
    naming_ours = {name: 404 if route.roles else 401 for name, route in GUARDED.items()}
    assert statuses(world, system.client(theirs, "default"), GUARDED) == naming_ours
    by_id = [*WITH_AN_ID, "DELETE /api/admin/webhooks/{webhook_id}"]
    assert statuses(world, system.client(theirs), by_id) == dict.fromkeys(by_id, 404)
    assert system.dump() == before
    for path in ("webhooks", "deliveries"):
        assert system.client(theirs).every(f"/api/admin/{path}") == []
    assert system.client(theirs).post("/api/admin/deliveries/replay") == {"count": 0}


def test_to_a_link_for_one_endpoint_no_other_exists(system, world, receiver):
    app = receiver(500)
    own = system.endpoint(app, ["user.created", "order.placed"], retryPolicy="exponential", maxAttempts=1)
    event = system.emit("order.placed")
    system.work()
    link, other, its_delivery = holder(world, webhookId=own["id"]), world.endpoint, world.delivery
    before = system.dump()

    answers = {name: call(world, link, name) for name in WITH_AN_ID}
    world.endpoint, world.delivery = {"id": event["id"]}, {**its_delivery, "id": event["id"]}  # ids of nothing such
    for name, answer in answers.items():
        assert (answer.status_code, answer.text) == (404, call(world, link, name).text), name
    assert [each["id"] for each in link.every("/api/admin/webhooks")] == [own["id"]]
    assert link.every("/api/admin/webhooks", clientId="another") == []
    for narrowed in ({"webhookId": other["id"]}, {"q": its_delivery["id"]}, {"q": its_delivery["eventId"]}):
        assert not link.raw("GET", "/api/admin/deliveries", params=narrowed).json().get("data"), narrowed
        for dry_run in (True, False):
            answer = link.raw("POST", "/api/admin/deliveries/replay", {**narrowed, "dryRun": dry_run})
            assert not answer.json().get("count"), narrowed
    assert system.dump("audit_logs") == {table: rows for table, rows in before.items() if table != "audit_logs"}

    # The endpoint subscribes to the world's earlier `user.created` too, but has no delivery of it.
    had = {each["id"] for each in system.deliveries(own)}
    assert {each["id"] for each in link.every("/api/admin/deliveries")} == had
    recover, span = f"/api/admin/webhooks/{own['id']}/recover", {"since": "2000-01-01T00:00:00Z"}
    assert system.api.post(recover, {**span, "dryRun": True})["count"] > len(had)
    assert link.post(recover, {**span, "dryRun": True})["count"] == len(had)
    assert link.post("/api/admin/deliveries/replay", {"dryRun": True})["count"] == len(had)
    link.post(recover, span)
    system.advance(1)
    assert {each["id"] for each in system.deliveries(own)} == had
    assert its_delivery["eventId"] not in {request.headers["webhook-id"] for request in app.requests}


def as_a_customers(world, customer):
    """Make the world's endpoint and its failed delivery this customer's."""
    system = world.system
    customers.offer(system, "order.placed")
    fields = {"retryPolicy": "exponential", "maxAttempts": 1}
    world.endpoint = system.endpoint(world.app.url + f"/{customer}", ["order.placed"], customer=customer, **fields)
    customers.emit(system, customer, "order.placed", f"order-of-{customer}", {"email": f"buyer@{customer}.example"})
    system.work()
    world.delivery = system.delivery(world.endpoint)


def test_a_customers_link_reaches_its_routes_and_no_other(system, world):
    as_a_customers(world, "globex")
    kinds = [
        (holder(world, customer="globex", readOnly=True), READS | OF_CUSTOMERS),
        (holder(world, customer="globex"), READS | OF_CUSTOMERS | WRITES | ADDING_AND_DELETING),
    ]
    for client, reached in kinds:
        closed = {name: 403 if route.roles else 401 for name, route in GUARDED.items() if name not in reached}
        before = system.dump()
        assert statuses(world, client, closed) == closed
        assert system.dump() == before
        assert statuses(world, client, reached) == reached


def test_no_answer_to_a_customers_link_depends_on_another_customer_or_the_company(system, world):
    link, of_company = holder(world, customer="initech"), (world.endpoint, world.delivery)
    names = [name for name in GUARDED if name != "POST /api/admin/webhooks"]

    def answers():
        found = {name: call(world, link, name) for name in names}
        for q in (world.delivery["id"], world.delivery["eventId"], "order-of-globex", "buyer@globex.example"):
            found[f"search {len(found)}"] = link.raw("GET", "/api/admin/deliveries", params={"q": q})
            found[f"replay {len(found)}"] = link.raw("POST", "/api/admin/deliveries/replay", {"q": q})
        for narrowed in ({"customer": "globex"}, {"webhookId": world.endpoint["id"]}, {"hasCustomer": False}):
            for path in ("webhooks", "deliveries"):
                found[f"{path} {len(found)}"] = link.raw("GET", f"/api/admin/{path}", params=narrowed)
            found[f"replay {len(found)}"] = link.raw("POST", "/api/admin/deliveries/replay", narrowed)
        return {name: (each.status_code, each.text) for name, each in found.items()}

    customers.offer(system, "order.placed")
    nothing = "00000000-0000-4000-8000-000000000000"
    world.endpoint, world.delivery = {"id": nothing}, {"id": nothing, "eventId": nothing}
    while_alone = answers()
    assert {while_alone[name][0] for name in WITH_AN_ID} == {404}
    as_a_customers(world, "globex")
    before = system.dump("audit_logs")
    assert answers() == while_alone
    world.endpoint, world.delivery = of_company
    assert answers() == while_alone
    assert system.dump("audit_logs") == before


def test_the_openapi_document_says_which_routes_a_link_reaches(system):
    paths = system.public.get("/openapi.json")["paths"]
    described = {f"{method.upper()} {path}": each for path in paths for method, each in paths[path].items()}
    named = {name for name, each in described.items() if each["description"].endswith(", portal.")}
    assert named == {*READS, *WRITES, *ADDING_AND_DELETING, *OF_CUSTOMERS}


def test_a_link_sees_no_destination_and_nothing_that_a_function_answered(system, configure, monkeypatch, tmp_path):
    monkeypatch.setenv("ERASURES_FILE", str(tmp_path / "erasures"))
    configure(extensions="examples.destination")
    answers = {"returns": lambda *_: "private words", "raises": lambda *_: int("private words")}
    for name, handler in answers.items():
        system.aws.functions[f"{wiring.STACK_NAME}-hook_default_{name}"] = handler
        system.endpoint(f"{wiring.FUNCTION_PREFIX}default_{name}", ["user.deleted"])
    system.emit("user.deleted")
    system.work()
    link, every = system.client(system.api.post(LINKS)["token"]), system.api.every("/api/admin/deliveries")
    (destination,) = [each for each in every if each["destination"]]
    every.remove(destination)
    assert {each["id"] for each in link.every("/api/admin/deliveries", limit=1)} == {each["id"] for each in every}
    link.get(f"/api/admin/deliveries/{destination['id']}", expect=404)
    link.post(f"/api/admin/deliveries/{destination['id']}/replay", expect=404)
    assert len(every) == 2 and "private words" not in repr(link.every("/api/admin/deliveries"))
    for delivery in every:
        path, its_list = (
            f"/api/admin/deliveries/{delivery['id']}",
            f"/api/admin/webhooks/{delivery['webhookId']}/deliveries",
        )
        assert "private words" in repr(delivery)
        assert "private words" not in repr([link.get(path), link.get(its_list), link.post(f"{path}/replay")])
