"""A hook's health, and its test call."""

import threading

import pytest

from authwire.events.triggers import Trigger
from tests.hooks.common import ALLOW

REFUSE = {"is_allowed": False, "reason": "Not ada@example.com"}
IDLE = {"state": "idle", "calls": 0, "failures": 0, "lastError": None, "lastCalledAt": None}


def path(hook):
    return f"/api/admin/hooks/{hook['id']}"


def health(system, hook):
    found = system.api.get(path(hook))["health"]
    return found["state"], found["calls"], found["failures"], found["lastError"]


def create_user(system, name):
    return system.api.raw("POST", "/api/admin/users", {"email": f"{name}@example.com"}).status_code


def attention(system):
    return [(each["kind"], each["hookId"]) for each in system.api.get("/api/admin/stats")["attention"]]


def test_a_refusal_is_no_failure_and_a_failure_shows_for_a_day(system, receiver):
    hook = system.hook("user.pre_create", receiver(REFUSE, 500, ALLOW))
    assert hook["health"] == IDLE
    assert create_user(system, "ada") == 403
    assert health(system, hook) == ("healthy", 1, 0, None) and attention(system) == []
    assert create_user(system, "ada") == 502
    assert health(system, hook) == ("failing", 2, 1, "It failed with status 500")
    assert attention(system) == [("hook_failing", hook["id"])]
    assert [entry["outcome"] for entry in system.api.every("/api/admin/logs", type="fh")] == ["failed", "refused"]
    assert create_user(system, "ada") == 201
    assert health(system, hook) == ("degraded", 3, 1, "It failed with status 500")
    assert attention(system) == [("hook_degraded", hook["id"])]
    system.api.patch(path(hook), {"isActive": False})
    assert attention(system) == []
    system.skip(25 * 3600)
    assert system.api.get("/api/admin/hooks")["data"][0]["health"] == IDLE
    system.relay()
    assert system.count("hook_counts") == 0


def test_a_timeout_shows_though_it_is_allowed_and_the_hook_that_had_no_turn_is_not_blamed(system, receiver):
    system.api.patch("/api/admin/settings", {"hookTimeoutSeconds": 1, "hookChainTimeoutSeconds": 1})
    released = threading.Event()
    slow = system.hook("user.pre_create", receiver(lambda _: (released.wait(30), ALLOW)[1]), onFailure="allow")
    following = system.hook("user.pre_create", receiver(ALLOW), onFailure="allow")
    assert create_user(system, "ada") == 201
    released.set()
    assert health(system, slow) == ("failing", 1, 1, "It timed out")
    assert health(system, following) == ("idle", 0, 0, None)


def test_invalid_answers_count_and_nothing_of_them_is_kept(system, receiver):
    unknown_key = {"is_allowed": True, "mutations": {"user": {"lovelace": 1}}}
    invalid_later = {"is_allowed": True, "mutations": {"user": {"standard_attributes": {"lovelace": 1}}}}
    hook = system.hook("user.pre_create", receiver(unknown_key, invalid_later))
    bystander = system.hook("user.pre_create", receiver(ALLOW))
    for expected in (("failing", 1, 1, "Its answer was invalid"), ("failing", 2, 2, "Its mutations were invalid")):
        assert create_user(system, "ada") == 502
        assert health(system, hook) == expected
        assert "lovelace" in str(system.dump()) and "lovelace" not in str(system.dump("audit_logs"))
    assert health(system, bystander) == ("healthy", 1, 0, None)


def test_a_request_goes_on_when_health_cannot_be_recorded(system, receiver, logs):
    system.hook("user.pre_create", receiver(ALLOW, REFUSE))
    system.sql("ALTER TABLE authwire.hook_counts ADD CHECK (false)")
    assert [create_user(system, name) for name in ("ada", "bob")] == [201, 403]
    assert [line["message"] for line in logs].count("hook-health-not-recorded") == 2


@pytest.mark.parametrize("wire_format", ["authgear", "skygear", "authhero"])
def test_every_trigger_can_be_tested(system, receiver, wire_format):
    gate = receiver(ALLOW)
    hook = system.hook("user.pre_create", gate, format=wire_format, isActive=False)
    for trigger in Trigger:
        system.api.patch(path(hook), {"trigger": trigger})
        result = system.api.post(f"{path(hook)}/test")
        assert (result["outcome"], result["error"], result["eventType"]) == ("allowed", None, trigger)
    assert [request.headers["x-authwire-test"] for request in gate.requests] == ["true"] * len(Trigger)


def test_a_test_call_gives_the_verdict_and_changes_nothing(system, receiver):
    drops_claims = {"is_allowed": True, "mutations": {"jwt": {"payload": {}}}}
    hook = system.hook("oidc.jwt.pre_create", receiver(REFUSE, 503, drops_claims))
    template = system.api.post("/api/admin/hooks", {"trigger": "session.pre_create", "template": "ensure-username"})
    before = system.dump()
    results = [system.api.post(f"{path(hook)}/test") for _ in range(3)]
    assert [[each[key] for key in ("outcome", "succeeded", "statusCode", "reason", "error")] for each in results] == [
        ["refused", True, 200, REFUSE["reason"], None],
        ["failed", False, 503, None, "HTTP 503"],
        ["failed", False, 200, None, "mutations.jwt.payload.iss: an original claim can't be changed or dropped"],
    ]
    assert system.api.post(f"{path(template)}/test", expect=400)["error"]["message"].startswith("template: ")
    assert system.dump() == before
