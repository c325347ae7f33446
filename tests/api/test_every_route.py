"""Generated from the route table, so a new route is covered or these fail."""

import pytest

from authwire.api.routes import ROUTES
from authwire.operation import Operation

KEYED = [route for route in ROUTES if route.path.startswith("/api/") and not route.path.startswith("/api/auth/")]
WRITES = [
    route
    for route in ROUTES
    if route.method not in ("GET", "PUT")
    and route.function.__name__ not in ("plan_configuration", "try_template")
    and route.function.__name__ not in ("send_test_webhook", "send_test_hook", "run_checks", "try_filter")
]


def name(route):
    return f"{route.method} {route.path}"


def test_every_admin_route_refuses_a_missing_key_a_wrong_role_and_another_tenants_key(system, world):
    system.api.post("/api/admin/tenants", {"id": "other"})
    stranger = system.client(system.root_key, "other").post("/api/admin/keys", {"role": "admin"})["token"]
    keys = {
        role: system.api.post("/api/admin/keys", {"role": role})["token"] for role in ("admin", "viewer", "publisher")
    }
    deleted = system.api.post("/api/admin/keys", {"role": "admin"})
    system.api.delete(f"/api/admin/keys/{deleted['id']}")
    before = system.dump()
    ours = [world.user["id"], world.endpoint["id"], world.hook["id"], world.key["id"], "example.com"]

    def status(route, token, tenant=None):
        return world.call(route, system.client(token, tenant)).status_code

    assert len(KEYED) > 45
    for route in KEYED:
        for token in (None, "wrong", deleted["token"], world.session["sessionToken"]):
            assert status(route, token) == 401, name(route)
        for_root = route.path in ("/api/admin/tenants", "/api/admin/checks")
        allowed = {
            "admin": not for_root,
            "viewer": (route.method == "GET" and not for_root) or route.function.__name__.startswith("try_"),
            "publisher": name(route) == "POST /api/admin/events",
        }
        for role, token in keys.items():
            if not allowed[role]:
                assert status(route, token) == 403, (name(route), role)
            elif route.method == "GET":
                assert status(route, token) == 200, (name(route), role)
        assert status(route, stranger, "default") == 404, name(route)
        if route.path_parameters:
            assert status(route, stranger) == 404, name(route)
        elif route.method == "GET":
            seen = world.call(route, system.client(stranger)).text
            assert not [each for each in ours if each in seen and "event-types" not in route.path], name(route)
    assert system.dump() == before
    system.client(keys["publisher"]).post(
        "/api/admin/events", {"eventType": "user.created", "aggregateId": "1", "data": {}}
    )


def test_every_session_route_refuses_other_tokens(system, world):
    system.api.post("/api/admin/tenants", {"id": "other"})
    access_token = world.me.post("/api/auth/token")["accessToken"]
    callers = [system.client(token) for token in (None, system.root_key, access_token)]
    callers.append(system.client(world.session["sessionToken"], "other"))
    routes = [route for route in ROUTES if "me" in route.parameters]
    assert {world.call(route, caller).status_code for route in routes for caller in callers} == {401}


@pytest.mark.parametrize("route", WRITES, ids=name)
def test_a_failure_just_before_the_commit_leaves_neither_the_change_nor_its_events(system, world, route, monkeypatch):
    system.endpoint(world.app, ["user.synced", "token.issued"])
    seal = Operation._seal
    # A continuation token is spent before its hooks run, so that it works once whatever they answer.
    spent = ["continuations"] if route.path == "/api/auth/continue" else []
    ignored = [*spent, "hook_counts"]  # a hook was called, whatever became of the request
    before, messages = system.dump(*ignored), len(system.messages())
    with monkeypatch.context() as patched:
        patched.setattr(Operation, "_seal", lambda op, tx: (seal(op, tx), 1 / 0))
        assert world.call(route).status_code == 500
    assert (system.dump(*ignored), len(system.messages())) == (before, messages)

    if not spent:
        logged = len(system.api.every("/api/admin/logs", type="sapi"))
        assert world.call(route).status_code == route.status
        before.pop("audit_logs")
        assert system.dump("audit_logs", *ignored) != before
        assert len(system.api.every("/api/admin/logs", type="sapi")) == logged + bool(route.roles)


def test_every_body_refuses_an_unknown_field_and_every_bad_id_is_a_404(system, world):
    before = system.dump()
    for route in (each for each in ROUTES if each.documented):
        client = system.api if route.roles else world.me
        if route.method == "POST" or "body" in route.parameters:
            body = {**(world.body(route) or {}), "surprise": 1}
            error = client.call(route.method, world.path(route), body, expect=400)["error"]
            assert error["message"] == "surprise: is not a known field", name(route)
        for bad in ("nonsense", "%00", "00000000-0000-4000-8000-000000000000") if route.path_parameters else ():
            path = route.path.format(**dict.fromkeys(route.path_parameters, bad))
            client.call(route.method, path, world.body(route), expect=404)
    assert system.dump() == before
