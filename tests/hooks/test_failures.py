"""Hooks that are slow or can't be reached, and what `onFailure` then decides."""

import pytest

from tests.hooks.common import ALLOW, EMAIL, REFUSE, create, mutate
from tests.support.receiver import Answer
from tests.support.system import PASSWORD


def test_one_hook_and_all_of_a_requests_hooks_have_deadlines(system, receiver):
    slow, never_reached = receiver(), receiver(ALLOW)
    slow.answer(slow.hang)
    system.api.patch("/api/admin/settings", {"hookTimeoutSeconds": 0.3, "hookChainTimeoutSeconds": 0.5})
    first = system.hook("user.pre_validate", slow)
    error = create(system, 504)["error"]
    assert error["name"] == "WebHookTimeout" and "within 0.3 s" in error["message"]

    system.api.patch(f"/api/admin/hooks/{first['id']}", {"onFailure": "allow"})
    system.hook("user.pre_create", slow, onFailure="allow")
    system.hook("user.pre_create", never_reached)
    assert "have used their 0.5 s" in create(system, 504)["error"]["message"]
    assert not never_reached.requests


def test_an_answer_that_stalls_after_its_headers_is_a_timeout(system, receiver):
    gate = receiver()
    gate.answer(lambda r: r.connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n") or gate.hang(r))
    system.api.patch("/api/admin/settings", {"hookTimeoutSeconds": 0.5})
    system.hook("user.pre_create", gate, format="authhero")
    create(system, 504)


def test_on_failure_allow_goes_on_after_a_failure_but_not_after_a_refusal(system, receiver):
    system.hook("user.pre_create", receiver(REFUSE, 500), onFailure="allow")
    following = system.hook("user.pre_create", receiver(mutate(custom_attributes={"a": 1})))
    create(system, 403)
    assert create(system, 201)["customAttributes"] == {"a": 1}
    assert following["id"] not in str(system.api.every("/api/admin/logs", type="fh"))


def test_an_end_user_is_not_told_why_a_hook_could_not_be_reached(system, receiver):
    system.hook("user.pre_create", receiver(Answer(302, headers={"Location": "/inside?key=1"})))
    error = system.public.post("/api/auth/signup", {"email": EMAIL, "password": PASSWORD}, expect=502)
    assert "/inside" not in str(error) and "/inside" in str(system.api.every("/api/admin/logs", type="fh"))


@pytest.mark.parametrize("fault", ["KMS can't decrypt", "KMS can't sign", "the sender raises"])
def test_on_failure_decides_when_we_cannot_ask(system, receiver, monkeypatch, fault):
    gate = receiver(ALLOW)
    path = f"/api/admin/hooks/{system.hook('user.pre_create', gate, format='authhero')['id']}"
    if fault == "KMS can't sign":
        system.user()
        system.skip(3000)  # the secret is still known, and the service token is due for renewal
    if fault.startswith("KMS"):
        system.aws.down.add("kms")
    else:
        monkeypatch.setattr("authwire.wire.sender.Sender.hook", lambda *_: 1 / 0)
    asked = len(gate.requests)
    assert "Authwire could not ask it" in create(system, 502)["error"]["message"]
    system.api.patch(path, {"onFailure": "allow"})
    create(system, 201)
    assert len(gate.requests) == asked and len(system.api.every("/api/admin/logs", type="fh")) == 2
