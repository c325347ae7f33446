"""The attributes that only admins and hooks write."""

import os
import subprocess
import sys

import pytest

from tests.support.system import PASSWORD
from tests.support.users import path
from tests.test_docs import block

ADA, ROLE = "ada@example.com", {"role": "editor"}


def sets(attributes):
    return {"is_allowed": True, "mutations": {"user": {"app_attributes": attributes}}}


def test_an_admin_writes_them_whole_and_each_change_is_announced(system):
    user = system.user(appAttributes={"n": 1, "kept": False})
    assert system.api.patch(path(user), {"name": "Ada"})["appAttributes"] == {"n": 1, "kept": False}
    for attributes in ({"n": 1}, {"n": 1}, {"n": True}, {}):
        assert system.api.patch(path(user), {"appAttributes": attributes})["appAttributes"] == attributes
    changed = [event["data"]["changedFields"] for event in system.events(type="user.updated")]
    assert changed == [["name"], *[["appAttributes"]] * 3]


def test_a_user_reads_them_and_writes_them_by_no_route(system):
    user = system.user(ADA, password=PASSWORD, appAttributes=ROLE)
    me, invitation = system.signed_in(ADA), system.api.post("/api/admin/invitations", {"email": ADA})
    before = system.dump("audit_logs")
    for method, route, body in [
        ("POST", "signup", {"email": "new@example.com", "password": PASSWORD}),
        ("POST", "invitations/accept", {"token": invitation["token"], "password": PASSWORD}),
        ("PATCH", "me", {}),
        ("PUT", "me", {}),
    ]:
        for name in ("appAttributes", "app_attributes", "app_metadata"):
            error = me.call(method, f"/api/auth/{route}", body | {name: {"role": "admin"}}, expect=400)["error"]
            assert error["message"] == f"{name}: is not a known field"
    me.patch(path(user), {"appAttributes": {"role": "admin"}}, expect=401)
    assert system.dump("audit_logs") == before
    own = {"role": "admin", "appAttributes": {"role": "admin"}}
    assert me.put("/api/auth/me", {"customAttributes": own})["appAttributes"] == ROLE


def test_no_body_of_a_users_route_has_them(system):
    document = system.public.get("/openapi.json")
    schemas = document["components"]["schemas"]

    def has_them(node):
        if isinstance(node, dict) and "$ref" in node:
            return has_them(schemas[node["$ref"].rpartition("/")[2]])
        if isinstance(node, dict):
            return "appAttributes" in node or has_them(list(node.values()))
        return isinstance(node, list) and any(map(has_them, node))

    routes = {
        route
        for route, methods in document["paths"].items()
        if any(has_them(each.get("requestBody")) for each in methods.values())
    }
    assert routes and all(route.startswith("/api/admin/") for route in routes)


def test_they_must_be_an_object_that_can_be_stored(system):
    for value in (None, [], "admin", 1, {"a": "\0"}):
        error = system.api.post("/api/admin/users", {"email": ADA, "appAttributes": value}, expect=400)["error"]
        assert error["message"].startswith("appAttributes"), value
    assert (system.count("users"), system.events()) == (0, [])


def test_they_share_the_limit_whoever_writes(system, receiver):
    def of(kib):
        return {"text": "x" * (kib * 1024 - len('{"text":""}'))}

    user = system.user(ADA, password=PASSWORD, customAttributes=of(24), appAttributes=of(40))
    for client, route, change, field in [
        (system.api, path(user), {"appAttributes": of(41)}, "appAttributes"),
        (system.signed_in(ADA), "/api/auth/me", {"customAttributes": of(25)}, "customAttributes"),
    ]:
        assert client.patch(route, change, expect=413)["error"]["message"].startswith(f"{field}: ")
    system.hook("session.pre_create", receiver(sets(of(41))))
    assert "appAttributes: " in system.login(ADA, expect=502)["error"]["message"]
    assert system.api.get(path(user)) == user


@pytest.mark.parametrize(
    ("wire_format", "name", "answer"),
    [
        ("authgear", "app_attributes", sets(ROLE)),
        ("skygear", "app_attributes", {"is_allowed": True, "mutations": {"app_attributes": ROLE}}),
        ("authhero", "app_metadata", sets(ROLE)),
    ],
)
def test_a_hook_writes_them_and_the_next_hook_and_the_event_show_them(system, receiver, wire_format, name, answer):
    first, second, app = receiver(answer), receiver({"is_allowed": True}), receiver()
    for hook in (first, second):
        system.hook("user.pre_create", hook, format=wire_format)
    system.endpoint(app, format=wire_format)
    assert system.sign_up(ADA)["appAttributes"] == ROLE
    system.work()
    bodies = [each.bodies[0] for each in (first, second, app)]
    assert [body.get("payload", body)["user"][name] for body in bodies] == [{}, ROLE, ROLE]


def test_a_hook_that_changes_only_them_is_stored_with_no_event(system, receiver):
    user, gate = system.sign_up(ADA), receiver(sets("admin"), sets(ROLE))
    system.hook("session.pre_create", gate)
    assert "mutations.user.app_attributes: must be a JSON object" in system.login(ADA, expect=502)["error"]["message"]
    system.login(ADA)
    assert system.api.get(path(user))["appAttributes"] == ROLE
    assert system.event_types() == ["user.created", "session.created"]


@pytest.mark.parametrize("answer", [{"is_allowed": True}, sets({"role": "editor", "seen": True})])
def test_a_users_change_never_undoes_what_an_admin_wrote_meanwhile(system, receiver, answer):
    def demote(_request):
        gate.answer({"is_allowed": True})
        system.api.patch(path(user), {"appAttributes": {}})
        return answer

    user, gate = system.user(ADA, password=PASSWORD, appAttributes=ROLE), receiver(demote)
    me = system.signed_in(ADA)
    system.hook("user.profile.pre_update", gate)
    me.patch("/api/auth/me", {"name": "Ada"}, expect=409)
    assert system.api.get(path(user))["appAttributes"] == {}


def test_the_manuals_script_moves_a_role(system):
    system.user(ADA, emailVerified=True, appAttributes={"plan": "pro"})
    system.user(customAttributes=ROLE)
    env = os.environ | {"AUTHWIRE_URL": system.url, "AUTHWIRE_TOKEN": system.root_key}
    subprocess.run([sys.executable, "-c", block("move_roles.py")], env=env, check=True)
    assert [each["appAttributes"] for each in system.api.every("/api/admin/users")] == [{"plan": "pro"} | ROLE, {}]
