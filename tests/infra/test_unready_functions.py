"""Lambda turns an invocation away, so the tenant's function has not run."""

import json

import pytest
from werkzeug.wrappers import Response

from authwire.local import wiring

ARN = f"{wiring.FUNCTION_PREFIX}default_code"


@pytest.fixture
def refuse(system, monkeypatch):
    def answer(status, code, reason=None):
        body = json.dumps({"Reason": reason} if reason else {})
        monkeypatch.setattr(system.aws, "_invoke", lambda *_: Response(body, status, {"x-amzn-ErrorType": code}))

    system.aws.functions[ARN.rpartition(":")[2]] = lambda *_: None
    return answer


@pytest.mark.parametrize(
    ("refusal", "cause"),
    [
        ((429, "TooManyRequestsException", "ConcurrentInvocationLimitExceeded"), "the account's quota"),
        ((502, "ResourceNotReadyException"), "not ready"),
    ],
)
def test_a_delivery_waits_and_spends_no_attempt(system, refuse, monkeypatch, refusal, cause):
    endpoint = system.endpoint(ARN)
    refuse(*refusal)
    system.emit()
    system.work()
    waiting = system.delivery(endpoint)
    assert waiting["attempts"] == []
    assert cause in waiting["error"]
    monkeypatch.delattr(system.aws, "_invoke")
    system.advance(31)
    delivered = system.delivery(endpoint)
    assert (delivered["status"], len(delivered["attempts"])) == ("succeeded", 1)


def test_a_function_throttled_by_its_owner_is_given_up_after_a_day_with_that_cause(system, refuse):
    endpoint = system.endpoint(ARN)
    refuse(429, "TooManyRequestsException", "ReservedFunctionConcurrentInvocationLimitExceeded")
    system.emit()
    system.work()
    system.advance(86401, step=86401)
    delivery = system.delivery(endpoint)
    assert (delivery["status"], delivery["attempts"]) == ("failed", [])
    assert "its own reserved concurrency" in delivery["error"]
    assert "Authwire" not in delivery["error"]


def test_on_failure_decides_for_a_hook(system, refuse):
    refuse(429, "TooManyRequestsException")
    hook = system.hook("user.pre_create", ARN)
    system.api.post("/api/admin/users", {"email": "ada@example.com"}, expect=502)
    system.api.patch(f"/api/admin/hooks/{hook['id']}", {"onFailure": "allow"})
    assert system.user("ada@example.com")["email"] == "ada@example.com"
