"""Who acted, what changed, and how it ended."""

from tests.support.races import race, request  # noqa: F401
from tests.support.system import OTHER_SECRET, PASSWORD, SECRET

SETTINGS = "/api/admin/settings"


def entries(system, **filters):
    return system.api.every("/api/admin/logs", **filters)


def test_an_entry_names_its_actor_even_once_that_is_gone(system, receiver):
    key = system.api.post("/api/admin/keys", {"role": "admin", "name": "deploys"})
    link = system.client(key["token"]).post("/api/admin/portal-links")
    system.client(link["token"]).post("/api/admin/webhooks", {"url": receiver().url, "events": []})
    system.api.delete(f"/api/admin/keys/{key['id']}")
    system.api.delete(f"/api/admin/portal-links/{link['id']}")
    system.login("nobody@example.com", expect=401)
    root = {"kind": "root", "id": None, "name": None}
    assert [entry["actor"] for entry in reversed(entries(system))] == [
        root,
        {"kind": "key", "id": key["id"], "name": "deploys"},
        {"kind": "portal", "id": link["id"], "name": None},
        root,
        root,
        None,
    ]


def test_the_actor_is_in_no_event_webhook_or_hook_request(system, receiver):
    app, gate, topic = receiver(), receiver({"is_allowed": True}), system.subscribe_to_topic()
    for name in ("bluauth", "authgear", "skygear", "authhero"):
        system.endpoint(app, format=name)
    system.hook("user.pre_create", gate)
    key = system.api.post("/api/admin/keys", {"role": "admin", "name": "nightly-import"})
    system.client(key["token"]).post("/api/admin/users", {"email": "ada@example.com"})
    system.work()
    assert (len(app.requests), len(gate.requests)) == (4, 1)
    seen = repr([app.requests, gate.requests, topic(), system.dump("audit_logs", "api_keys")])
    assert key["id"] not in seen and key["name"] not in seen


def test_an_entry_names_the_fields_that_changed_and_holds_no_value(system, receiver):
    app, user = receiver({"is_allowed": True}), system.user("ada@example.com", name="Ada")
    assert entries(system)[0]["changedFields"] == ["email", "name"]
    endpoint = f"/api/admin/webhooks/{system.endpoint(app, [])['id']}"
    hook = f"/api/admin/hooks/{system.hook('user.pre_delete', app)['id']}"
    system.api.post("/api/admin/event-types", {"name": "order.paid", "description": "Paid"})
    for path, body, changed in (
        (endpoint, {"url": app.url, "secret": SECRET, "isActive": True}, []),
        (endpoint, {"url": app.url, "secret": OTHER_SECRET, "headers": {"X-Key": "hidden"}}, ["headers", "secret"]),
        (endpoint, {"asymmetric": True, "rateLimit": 5, "ordered": False}, ["asymmetric", "rateLimit"]),
        (hook, {"url": app.url, "onFailure": "allow"}, ["onFailure"]),
        ("/api/admin/event-types/order.paid", {"description": "Paid", "schema": {"title": "hidden"}}, ["schema"]),
        (SETTINGS, {"autoLink": True, "audience": "hidden"}, ["audience"]),
        (f"/api/admin/users/{user['id']}", {"name": "Ada", "password": PASSWORD}, ["password"]),
        (f"/api/admin/users/{user['id']}", {"name": "Ada", "customAttributes": {"hidden": 1}}, ["customAttributes"]),
    ):
        system.api.patch(path, body)
        assert entries(system, type="sapi")[0]["changedFields"] == changed, body
    system.api.post(f"{endpoint}/recover", {"since": "2000-01-01T00:00:00Z"})
    assert entries(system)[0]["changedFields"] == []
    stored = repr(system.dump()["audit_logs"])
    assert not [value for value in ("hidden", "X-Key", OTHER_SECRET, PASSWORD) if value in stored]


def test_of_two_requests_for_the_same_setting_only_one_changed_it(system, race):  # noqa: F811
    change = request(system.api, "PATCH", SETTINGS, {"autoLink": False})
    assert race.overlap(race.before("commit", "UPDATE", "tenants"), change, change) == (200, 200, True)
    assert [entry["changedFields"] for entry in entries(system)] == [[], ["autoLink"]]


def test_a_refusal_is_no_failure_and_keeps_its_type(system, receiver):
    system.api.patch(SETTINGS, {"signupEnabled": True})
    system.hook("user.pre_create", receiver({"is_allowed": False, "reason": "No"}, 500, {"is_allowed": True}))
    for status in (403, 502, 201):
        system.public.post("/api/auth/signup", {"email": "ada@example.com", "password": PASSWORD}, expect=status)

    def outcomes():
        return [(entry["type"], entry["outcome"]) for entry in reversed(entries(system)) if entry["type"] != "sapi"]

    expected = [("fh", "refused"), ("fs", "refused"), ("fh", "failed"), ("fs", "failed"), ("ss", "succeeded")]
    assert outcomes()[:5] == expected
    assert len(entries(system, type="fh")) == 2
    system.sql("UPDATE authwire.audit_logs SET outcome = NULL, actor_kind = NULL, changed_fields = NULL")  # as released
    assert outcomes()[:5] == expected
