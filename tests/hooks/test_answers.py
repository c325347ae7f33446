"""How a hook's answer is read in each format, even if it is odd or broken."""

import gzip
import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import authwire
from authwire.wire import refusals
from authwire.wire.reply import Reply
from tests.hooks.common import ALLOW, create, mutate
from tests.support.receiver import Answer
from tests.support.system import OTHER_SECRET

FORMATS = ["authgear", "skygear", "authhero"]
NO = {"is_allowed": False, "reason": "No"}
NO_REASON = "Refused by a hook"


def refusal(system):
    (only,) = create(system, 403)["error"]["info"]["errors"]
    return only


@pytest.mark.parametrize("wire_format", FORMATS)
def test_phps_empty_array_is_an_empty_object(system, receiver, wire_format):
    gate = receiver()
    system.hook("user.pre_create", gate, format=wire_format)
    standard, custom = {"name": "Ada"}, {"a": 1}
    cases = [
        ([], standard, custom),
        ({"user": [], "jwt": []}, standard, custom),
        ({"user": {"custom_attributes": []}}, standard, {}),
        ({"user": {"standard_attributes": []}}, {}, custom),
        ({"user": {"standard_attributes": {"address": []}}}, {"address": {}}, custom),
        ({"user": {"custom_attributes": {"tags": []}}}, standard, {"tags": []}),
        *([({"metadata": []}, standard, {})] if wire_format == "skygear" else []),
    ]
    for mutations, *expected in cases:
        gate.answer({**ALLOW, "mutations": mutations})
        user = system.user(name="Ada", customAttributes=custom)
        assert [user["standardAttributes"], user["customAttributes"]] == expected, mutations


@pytest.mark.parametrize("wire_format", FORMATS)
def test_a_refusal_stands_whatever_else_is_wrong(system, receiver, wire_format):
    gate = receiver()
    system.hook("user.pre_create", gate, format=wire_format, onFailure="allow")
    start = b'{"is_allowed": false, "reason": "No"'
    for answer, reason in [
        ({"is_allowed": False}, NO_REASON),
        ({**NO, "reason": " "}, NO_REASON),
        ({**NO, "reason": ["No"]}, NO_REASON),
        ({**NO, "reason": "N\0o\ud800"}, "N\ufffdo?"),
        ({**NO, "title": 7, "mutations": "x", "redirect": 1}, "No"),
        ({**NO, "data": float("nan")}, "No"),
        ({**NO, "data": "x" * 300_000}, "No"),
        *((Answer(status, NO), "No") for status in (302, 400, 403, 429, 500)),
        (Answer(body=[NO]), "No"),
        (Answer(body=start), "No"),
        (Answer(body=start + b",}"), "No"),
        (Answer(body=start + b', "is_allowed": true}'), "No"),
        (Answer(body=start + b', "data": ' + b"[" * 5000 + b"]" * 5000 + b"}"), "No"),
        (Answer(body=b'<b>Warning</b>: "x in {main}<br>' + start + b"} 1"), "No"),
        (Answer(body='{"reason": "Fermé", "is_allowed": false}'.encode("latin-1")), "Ferm\ufffd"),
        (Answer(body=gzip.compress(start + b"}"), headers={"Content-Encoding": "gzip"}), "No"),
    ]:
        gate.answer(answer)
        assert refusal(system) == {"reason": reason, "title": None, "data": None}, answer
    assert system.count("users") == 0


def test_a_refusal_stands_when_the_rest_of_it_never_comes(system, receiver):
    def stall(request):
        request.connection.sendall(b'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{"is_allowed": false, "rea')
        gate.hang(request)

    gate = receiver(stall)
    system.hook("user.pre_create", gate, onFailure="allow")
    system.api.patch("/api/admin/settings", {"hookTimeoutSeconds": 1.5})
    assert refusal(system)["reason"] == NO_REASON


def test_an_authhero_hook_refuses_with_a_403_but_lambda_does_not(system, receiver, function, monkeypatch):
    gate = receiver(403, Answer(403, {"reason": "No"}), Answer(403, ALLOW), Answer(400, {"allowed": False}), 401)
    hook = system.hook("user.pre_create", gate, format="authhero", onFailure="allow")
    assert [refusal(system)["reason"] for _ in range(4)] == [NO_REASON, "No", NO_REASON, NO_REASON]
    system.user()

    denied = Reply(403, error="The function could not be invoked: AccessDeniedException")
    monkeypatch.setattr("authwire.wire.transports.function._invoke", lambda *_: denied)
    system.api.patch(f"/api/admin/hooks/{hook['id']}", {"url": function(print), "onFailure": "deny"})
    assert "AccessDenied" in create(system, 502)["error"]["message"]


_NAMES = st.sampled_from(["is_allowed", "reason", '"is_allowed":false', "{", "\\", "é"])
_VALUES = st.recursive(
    st.booleans() | _NAMES, lambda inner: st.lists(inner) | st.dictionaries(_NAMES, inner), max_leaves=8
)


@settings(derandomize=True, deadline=None)
@given(st.dictionaries(_NAMES, _VALUES), st.sampled_from([None, 2]), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_in_valid_json_only_the_outermost_is_allowed_refuses(answer, indent, encoding):
    found = refusals.find(json.dumps(answer, indent=indent).encode(encoding))
    assert bool(found) == (answer.get("is_allowed") is False)


def deny_and_raise(_event, api):
    api.access.deny("closed", "No")
    raise OSError("the log is full")


CODE = [deny_and_raise, lambda *_: {**NO, "data": object()}, lambda _, api: api.access.deny("closed", "")]


@pytest.mark.parametrize("hook", CODE)
def test_a_refusal_in_a_tenants_function_stands(system, function, hook):
    system.hook("user.pre_create", function(authwire.code_hook(hook)), onFailure="allow")
    assert refusal(system)["reason"] in ("No", NO_REASON)


@pytest.mark.parametrize("hook", CODE)
def test_a_refusal_in_the_deployers_code_stands(system, extend, hook):
    extend(lambda app: app.hook("user.pre_create", hook))
    assert refusal(system)["reason"] in ("No", NO_REASON)


def test_the_deployers_refusal_may_carry_a_time(system, extend):
    extend(lambda app: app.hook("user.pre_create", lambda *_: {**NO, "data": datetime(2030, 1, 1, tzinfo=UTC)}))
    assert refusal(system)["data"] == "2030-01-01T00:00:00.000Z"


def test_a_refusal_stands_while_the_secret_is_rotated(system, receiver):
    hook = system.hook("user.pre_create", receiver(Answer(403, NO), 401), onFailure="allow")
    system.api.patch(f"/api/admin/hooks/{hook['id']}", {"secret": OTHER_SECRET, "overlapSeconds": 600})
    assert refusal(system)["reason"] == "No"


def test_a_malformed_answer_is_never_an_allow(system, receiver):
    gate = receiver()
    system.hook("user.pre_create", gate)
    for answer, cause in [
        (Answer(body=b"null"), "must be a JSON object"),
        ({}, "is_allowed: must be true or false"),
        (Answer(204), "not valid JSON"),
        (Answer(body=b"<html>OK</html>"), "not valid JSON"),
        ({"is_allowed": "false"}, "is_allowed"),
        ({"is_allowed": 1}, "is_allowed"),
        (Answer(body=b'{"is_allowed":null,"is_allowed":true}'), "given twice"),
        (Answer(302, ALLOW, {"Location": "/x"}), "HTTP 302"),
        (Answer(403, ALLOW), "HTTP 403"),
        ({**ALLOW, "padding": "x" * 262_144}, "256 KiB"),
        ({**ALLOW, "mutations": [1]}, "mutations: must be"),
        ({**ALLOW, "redirect": "https://x.test"}, "redirect: is not possible"),
        ({**ALLOW, "mutations": {"jwt": {"payload": {}}}}, "mutations.jwt"),
        (mutate(email="b@b.co"), "mutations.user.email"),
        (mutate(is_verified=True), "mutations.user.is_verified"),
        (mutate(custom_attributes=[1]), "custom_attributes: must be"),
        (mutate(custom_attributes={"x": "y" * 70_000}), "64 KiB"),
        (mutate(standard_attributes={"email": "b@b.co"}), "standard_attributes.email: can't be changed"),
        (mutate(standard_attributes={"email_verified": True}), "email_verified: can't be changed"),
        (mutate(standard_attributes={"birthdate": "soon"}), "mutations.user.standard_attributes.birthdate"),
    ]:
        gate.answer(answer)
        assert cause in create(system, 502)["error"]["message"], answer
    assert system.count("users") == 0


def test_an_authhero_hook_allows_unless_it_says_otherwise(system, receiver):
    gate = receiver()
    system.hook("pre-user-registration", gate, format="authhero")
    for number, (answer, status) in enumerate(
        [
            (200, 201),
            (Answer(body=b"OK"), 201),
            (Answer(body=b"null"), 201),
            ({"allowed": True}, 201),
            ({"allowed": False, "reason": "No"}, 403),
            ({"allowed": "true"}, 403),
            ({"allowed": True, "is_allowed": None}, 403),
            (Answer(body='{"allowed":false}'.encode("utf-16")), 403),
            (Answer(body=b'{"allowed":false,"score":NaN}'), 403),
            (Answer(body=b'{"allowed":true,"score":NaN}'), 502),
            (Answer(body=b'{"allowed":tr'), 502),
            (Answer(body=gzip.compress(b'{"allowed":false}'), headers={"Content-Encoding": "gzip"}), 403),
            (500, 502),
        ]
    ):
        gate.answer(answer)
        create(system, status, email=f"{number}@b.co")
    assert list(gate.bodies[0]) == ["tenant_id", "trigger_id", "email", "user", "request"]
    assert gate.bodies[0]["trigger_id"] == "pre-user-registration" and "authorization" in gate.requests[0].headers


def test_a_skygear_hook_sends_flat_mutations(system, receiver):
    gate = receiver({**ALLOW, "mutations": {"metadata": {"a": 1}, "is_verified": True, "is_disabled": True}})
    system.hook("user.pre_create", gate, format="skygear")
    user = create(system, 201)
    assert (user["customAttributes"], user["emailVerified"], user["status"]) == ({"a": 1}, True, "deactivated")
    assert gate.bodies[0]["type"] == "before_user_create" and system.event_types() == ["user.created"]
