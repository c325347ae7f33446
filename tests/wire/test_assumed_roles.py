"""What queues and buses share: each request is made once, as the endpoint's own role."""

import json
from uuid import uuid4

import pytest
from botocore.exceptions import ConnectionClosedError
from werkzeug.wrappers import Response

from authwire.aws.clients import Aws
from authwire.local.wiring import FUNCTION_PREFIX, REGION
from tests.support.queues_and_buses import DELIVERED, ROLE, ROLES, WEBHOOKS, Bus, Queue, aws_error, send
from tests.support.queues_and_buses import intercepted as intercepted


def sts_error(status, code):
    body = f"<ErrorResponse><Error><Code>{code}</Code><Message>As the stack's role</Message></Error></ErrorResponse>"
    return lambda: Response(body, status)


@pytest.mark.parametrize(("kind", "operation"), [(Queue, "SendMessage"), (Bus, "PutEvents")])
def test_boto3_does_not_retry(system, intercepted, kind, operation):
    intercepted.answers[operation] = aws_error(500, "InternalError")
    status, (code, _) = send(system, system.endpoint(kind(), roleArn=ROLE))
    assert (status, code, intercepted.count(operation)) == ("retrying", 500, 1)


def test_a_kept_connection_that_breaks_does_not_send_twice(receiver):
    server = receiver({"Entries": []}, lambda _: None)
    credentials = dict.fromkeys(("AccessKeyId", "SecretAccessKey", "SessionToken"), "local")
    client = Aws(f"http://127.0.0.1:{server.port}").as_role("events", REGION, credentials)
    client.put_events(Entries=[{}])
    with pytest.raises(ConnectionClosedError):
        client.put_events(Entries=[{}])
    first, second = server.requests
    assert first.connection is second.connection


@pytest.mark.parametrize("kind", [Queue, Bus])
def test_a_body_that_is_too_large_fails_with_that_cause(system, intercepted, kind):
    endpoint = system.endpoint(kind(), roleArn=ROLE)
    system.emit()
    system.sql("UPDATE authwire.outbound_events SET data = %s", json.dumps({"text": "x" * 2**20}))
    system.work()
    (attempt,) = system.delivery(endpoint)["attempts"]
    assert (
        attempt["statusCode"] == 413
        and attempt["error"].startswith("The body is too large for")
        and not intercepted.calls
    )


def test_a_role_that_cant_be_assumed_is_the_tenants_fault_and_nothing_is_sent_without_it(system, intercepted):
    queue = Queue()
    endpoint = system.endpoint(queue, roleArn=ROLE)
    intercepted.answers["AssumeRole"] = sts_error(403, "AccessDenied")
    status, (code, cause) = send(system, endpoint)
    assert (status, code, queue.take()) == ("retrying", 403, [])
    assert "external id authwire:default" in cause and "stack's role" not in cause
    intercepted.answers.clear()
    assert send(system, endpoint) == DELIVERED


@pytest.mark.parametrize(("answer", "status"), [(sts_error(500, "Failure"), 503), (sts_error(400, "Throttling"), 200)])
def test_trouble_at_sts_spends_no_attempt(system, intercepted, answer, status):
    endpoint = system.endpoint(Queue(), roleArn=ROLE)
    intercepted.answers["AssumeRole"] = answer
    assert send(system, endpoint)[1:] == ()
    assert system.api.raw("POST", f"{WEBHOOKS}/{endpoint['id']}/test").status_code == status
    intercepted.answers.clear()
    system.advance(61)
    assert [each["statusCode"] for each in system.delivery(endpoint)["attempts"]] == [200]


def test_refused_credentials_are_not_used_again(system, intercepted):
    endpoint = system.endpoint(Queue(), roleArn=ROLE)
    intercepted.answers["SendMessage"] = aws_error(403, "InvalidClientTokenId")
    send(system, endpoint)
    intercepted.answers.clear()
    assert send(system, endpoint) == DELIVERED and len(system.calls("AssumeRole")) == 2


def test_each_endpoint_sends_as_its_own_role(system, intercepted):
    queue, expected = Queue(), []
    for tenant in ("acme", "acme-2"):
        system.api.post("/api/admin/tenants", {"id": tenant})
        api = system.client(system.root_key, tenant)
        first, second = (f"{ROLES}authwire-delivery_{tenant}_{name}" for name in ("first", "second"))
        endpoint = api.post(WEBHOOKS, {"url": queue.url, "events": ["user.created"], "roleArn": first})
        for role in (first, second):
            api.patch(f"{WEBHOOKS}/{endpoint['id']}", {"roleArn": role})
            api.post("/api/admin/users", {"email": f"{uuid4().hex}@example.com"})
            system.work()
            expected.append(("SendMessage", role, f"authwire:{tenant}"))
    assert intercepted.calls == expected


def test_the_role_is_checked_again_when_it_is_used(system, configure):
    endpoint = system.endpoint(Queue(), roleArn=ROLE)
    configure(function_prefix=FUNCTION_PREFIX.replace("authwire-", "renamed-"))
    _, (_, cause) = send(system, endpoint)
    assert "must be named renamed-delivery_default_" in cause and not system.calls("AssumeRole")
