"""An endpoint whose `url` is an SQS queue. What queues share with buses is in test_assumed_roles.py."""

import re

import pytest
from standardwebhooks import Webhook, WebhookAsymmetric
from werkzeug.wrappers import Response

from tests.support.queues_and_buses import DELIVERED, QUEUES, ROLE, WEBHOOKS, Queue, send
from tests.support.queues_and_buses import intercepted as intercepted
from tests.support.system import SECRET


def headers_of(message):
    return {name: each["StringValue"] for name, each in message["MessageAttributes"].items()}


def test_a_queue_gets_the_webhooks_body_and_signatures(system, receiver, intercepted):
    queue, app = Queue(region="eu-west-1"), receiver()
    endpoint = system.endpoint(queue, roleArn=ROLE, asymmetric=True, headers={"X-Key": "not for queues"})
    system.endpoint(app)
    assert (endpoint["roleArn"], endpoint["externalId"]) == (ROLE, "authwire:default")
    assert send(system, endpoint, data={"name": "Zoë 🙂"}) == DELIVERED
    (message,) = queue.take()
    assert message["Body"].encode() == app.requests[0].body
    assert sorted(headers_of(message)) == ["webhook-id", "webhook-signature", "webhook-timestamp"]
    Webhook(SECRET).verify(message["Body"], headers_of(message))
    WebhookAsymmetric(endpoint["id"], [endpoint["publicKey"]]).verify(message["Body"], headers_of(message))
    assert message["MessageId"] in system.delivery(endpoint)["attempts"][0]["responseSnippet"]

    assert system.api.post(f"{WEBHOOKS}/{endpoint['id']}/test")["succeeded"]
    assert [headers_of(each)["x-authwire-test"] for each in queue.take()] == ["true"]
    assert intercepted.calls == [("SendMessage", ROLE, "authwire:default")] * 2


def test_characters_that_sqs_refuses_are_escaped_before_signing(system):
    queue, data = Queue(), {"text": "\\\uffff\ufffe\x01\x7f"}
    assert send(system, system.endpoint(queue, roleArn=ROLE), data=data) == DELIVERED
    (message,) = queue.take()
    assert re.fullmatch("[\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]+", message["Body"])
    assert Webhook(SECRET).verify(message["Body"], headers_of(message))["data"] == data


@pytest.mark.parametrize("aggregate", ["ada", "Zoë and a space", "x" * 129])
def test_a_fifo_queue_groups_by_aggregate_and_gets_a_replay(system, aggregate):
    queue = Queue(".fifo", FifoQueue="true")
    endpoint = system.endpoint(queue, roleArn=ROLE)
    assert send(system, endpoint, aggregate_id=aggregate) == DELIVERED
    system.api.post(f"/api/admin/deliveries/{system.delivery(endpoint)['id']}/replay")
    system.work()
    first, second = (each["Attributes"]["MessageGroupId"] for each in queue.take())
    assert first == second and re.fullmatch("ada" if aggregate == "ada" else "[0-9a-f]{64}", first)


def test_a_missing_queue_follows_the_retry_schedule(system):
    endpoint = system.endpoint(QUEUES + "missing", roleArn=ROLE)
    send(system, endpoint)
    for seconds in (61, 301, 901):
        system.advance(seconds)
    delivery = system.delivery(endpoint)
    assert delivery["status"] == "failed"
    assert ["does not exist" in each["error"] for each in delivery["attempts"]] == [True] * 4


def test_a_queue_that_hangs_meets_the_deadline_and_holds_up_nothing_else(system, intercepted, receiver):
    app = receiver()
    intercepted.answers["SendMessage"] = lambda: system.aws.release.wait() and Response("", 500)
    endpoint, other = system.endpoint(Queue(), roleArn=ROLE, timeoutSeconds=1), system.endpoint(app)
    assert send(system, endpoint) == ("retrying", (None, "No answer within 1 s"))
    assert system.delivery(other)["status"] == "succeeded"


def test_a_body_over_the_queues_own_limit_fails_with_that_cause(system):
    endpoint = system.endpoint(Queue(MaximumMessageSize="1024"), roleArn=ROLE)
    cause = "The body is too large for this queue: its MaximumMessageSize is 1,024 bytes"
    assert send(system, endpoint, data={"text": "x" * 2000}) == ("retrying", (413, cause))
