"""An endpoint whose `url` is an EventBridge bus. What buses share with queues is in test_assumed_roles.py."""

import json
from uuid import uuid4

import boto3
import pytest
from werkzeug.wrappers import Response

from authwire.wire.transports import _assumed, bus
from tests.support.queues_and_buses import BUSES, DELIVERED, ROLE, WEBHOOKS, Bus, aws_error, send
from tests.support.queues_and_buses import intercepted as intercepted


def test_a_bus_gets_the_body_as_its_detail(system, receiver, intercepted):
    target, app = Bus(), receiver()
    endpoint = system.endpoint(target, roleArn=ROLE)
    system.endpoint(app)
    assert send(system, endpoint) == DELIVERED
    (event,) = target.take()
    assert (event["detail-type"], event["detail"]) == ("user.created", app.bodies[0])
    assert event["resources"] == [f"webhook-id:{app.requests[0].headers['webhook-id']}"]
    assert intercepted.calls == [(each, ROLE, "authwire:default") for each in ("DescribeEventBus", "PutEvents")]
    system.api.post(f"{WEBHOOKS}/{endpoint['id']}/test")
    assert target.take()[0]["resources"][1] == "x-authwire-test:true"


def test_a_burst_shares_one_session_and_one_check_that_the_bus_exists(system, intercepted, monkeypatch):
    endpoint = system.endpoint(Bus(), roleArn=ROLE)
    for _ in range(8):
        system.emit()
    system.work()
    assert (len(system.calls("AssumeRole")), intercepted.count("DescribeEventBus"), intercepted.count("PutEvents")) == (
        1,
        1,
        8,
    )
    monkeypatch.setattr(bus, "_CHECK_AGAIN_SECONDS", 0)
    assert send(system, endpoint) == DELIVERED
    assert (len(system.calls("AssumeRole")), intercepted.count("DescribeEventBus")) == (1, 2)
    monkeypatch.setattr(_assumed, "_RENEW_SECONDS", 0)
    assert send(system, endpoint) == DELIVERED and len(system.calls("AssumeRole")) == 2


def test_a_missing_bus_fails_though_put_events_would_succeed(system, intercepted):
    intercepted.answers["PutEvents"] = lambda: Response('{"FailedEntryCount": 0, "Entries": [{"EventId": "dropped"}]}')
    name = uuid4().hex
    endpoint = system.endpoint(BUSES + name, roleArn=ROLE)
    status, (_, cause) = send(system, endpoint)
    assert status == "retrying" and "does not exist" in cause
    boto3.client("events").create_event_bus(Name=name)
    system.advance(61)
    assert system.delivery(endpoint)["status"] == "succeeded"


def test_a_role_that_may_only_put_events_delivers(system, intercepted):
    intercepted.answers["DescribeEventBus"] = aws_error(400, "AccessDeniedException")
    assert send(system, system.endpoint(Bus(), roleArn=ROLE)) == DELIVERED


@pytest.mark.parametrize(
    ("code", "status"), [("InternalFailure", 500), ("ThrottlingException", 429), ("MalformedDetail", 400)]
)
def test_a_failed_entry_is_a_failed_attempt(system, intercepted, code, status):
    answer = {"FailedEntryCount": 1, "Entries": [{"ErrorCode": code, "ErrorMessage": "No"}]}
    intercepted.answers["PutEvents"] = lambda: Response(json.dumps(answer))
    endpoint = system.endpoint(Bus(), roleArn=ROLE)
    assert send(system, endpoint) == ("retrying", (status, f"EventBridge answered {code}: No"))
