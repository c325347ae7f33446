"""SQS and EventBridge as destinations. moto enforces no role, so these look at who each request claims to be."""

import json
import re
from types import SimpleNamespace
from uuid import uuid4

import boto3
import pytest
from botocore.exceptions import ConnectionClosedError
from moto.sts.models import sts_backends
from standardwebhooks import Webhook, WebhookAsymmetric
from werkzeug.wrappers import Response

from authwire.infra.aws import Aws
from authwire.infra.errors import ValidationError
from authwire.infra.settings import Settings
from authwire.local.wiring import ACCOUNT, FUNCTION_PREFIX, REGION
from authwire.wire import transports
from authwire.wire.transports import _assumed, bus
from tests.deploy.template import Template
from tests.support.system import SECRET

ROLES = f"arn:aws:iam::{ACCOUNT}:role/"
ROLE = f"{ROLES}authwire-delivery_default_app"
QUEUES = f"arn:aws:sqs:{REGION}:{ACCOUNT}:"
BUSES = f"arn:aws:events:{REGION}:{ACCOUNT}:event-bus/"
WEBHOOKS = "/api/admin/webhooks"
ACME = {"tenant_id": "acme", "settings": Settings(function_prefix=FUNCTION_PREFIX)}


class Queue:
    def __init__(self, suffix="", region=REGION, **attributes):
        self._sqs, name = boto3.client("sqs", region_name=region), uuid4().hex + suffix
        self._url = self._sqs.create_queue(QueueName=name, Attributes=attributes)["QueueUrl"]
        self.url = f"arn:aws:sqs:{region}:{ACCOUNT}:{name}"

    def take(self):
        asked = {"MaxNumberOfMessages": 10, "MessageAttributeNames": ["All"], "AttributeNames": ["All"]}
        return self._sqs.receive_message(QueueUrl=self._url, **asked).get("Messages", [])


class Bus:
    """With a rule that passes Authwire's events on to a queue."""

    def __init__(self):
        events, self.name, self._queue = boto3.client("events"), uuid4().hex, Queue()
        self.url = events.create_event_bus(Name=self.name)["EventBusArn"]
        events.put_rule(Name="all", EventBusName=self.name, EventPattern='{"source": ["authwire"]}')
        events.put_targets(Rule="all", EventBusName=self.name, Targets=[{"Id": "queue", "Arn": self._queue.url}])

    def take(self):
        return [json.loads(message["Body"]) for message in self._queue.take()]


@pytest.fixture
def wire(system):
    """`calls` has each request made with a role's credentials, and `answers` replaces moto's, by operation."""
    seen = SimpleNamespace(calls=[], answers={})

    def intercept(request):
        operation = request.headers.get("X-Amz-Target", "").rpartition(".")[2]
        key = re.search(r"Credential=(\w+)", request.headers["Authorization"])[1]
        if role := sts_backends[ACCOUNT]["aws"].get_assumed_role_from_access_key(key):
            seen.calls.append((operation, role.role_arn, role.external_id))
        elif b"Action=AssumeRole" in request.get_data():
            operation = "AssumeRole"
        else:
            return None
        answer = seen.answers.get(operation)
        return answer() if answer else None

    seen.count = lambda operation: [call[0] for call in seen.calls].count(operation)
    system.aws.intercept = intercept
    return seen


def error(status, code, message="No"):
    return lambda: Response(json.dumps({"__type": code, "message": message}), status)


def sts_error(status, code):
    body = f"<ErrorResponse><Error><Code>{code}</Code><Message>As the stack's role</Message></Error></ErrorResponse>"
    return lambda: Response(body, status)


def headers_of(message):
    return {name: each["StringValue"] for name, each in message["MessageAttributes"].items()}


def send(system, endpoint, **event):
    """The status of a new event's delivery, and the status code and error of each attempt."""
    event_id = system.emit(**event)["id"]
    system.work()
    (delivery,) = [each for each in system.deliveries(endpoint) if each["eventId"] == event_id]
    return delivery["status"], *[(each["statusCode"], each["error"]) for each in delivery["attempts"]]


DELIVERED = ("succeeded", (200, None))


def test_a_queue_gets_the_webhooks_body_and_signatures(system, receiver, wire):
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
    assert wire.calls == [("SendMessage", ROLE, "authwire:default")] * 2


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


def test_a_bus_gets_the_body_as_its_detail(system, receiver, wire):
    target, app = Bus(), receiver()
    endpoint = system.endpoint(target, roleArn=ROLE)
    system.endpoint(app)
    assert send(system, endpoint) == DELIVERED
    (event,) = target.take()
    assert (event["detail-type"], event["detail"]) == ("user.created", app.bodies[0])
    assert event["resources"] == [f"webhook-id:{app.requests[0].headers['webhook-id']}"]
    assert wire.calls == [(each, ROLE, "authwire:default") for each in ("DescribeEventBus", "PutEvents")]
    system.api.post(f"{WEBHOOKS}/{endpoint['id']}/test")
    assert target.take()[0]["resources"][1] == "x-authwire-test:true"


def test_a_burst_shares_one_session_and_one_look_at_the_bus(system, wire, monkeypatch):
    endpoint = system.endpoint(Bus(), roleArn=ROLE)
    for _ in range(8):
        system.emit()
    system.work()
    assert (len(system.calls("AssumeRole")), wire.count("DescribeEventBus"), wire.count("PutEvents")) == (1, 1, 8)
    monkeypatch.setattr(bus, "_CHECK_AGAIN_SECONDS", 0)
    assert send(system, endpoint) == DELIVERED
    assert (len(system.calls("AssumeRole")), wire.count("DescribeEventBus")) == (1, 2)
    monkeypatch.setattr(_assumed, "_RENEW_SECONDS", 0)
    assert send(system, endpoint) == DELIVERED and len(system.calls("AssumeRole")) == 2


def test_a_missing_bus_fails_though_put_events_would_succeed(system, wire):
    wire.answers["PutEvents"] = lambda: Response('{"FailedEntryCount": 0, "Entries": [{"EventId": "dropped"}]}')
    name = uuid4().hex
    endpoint = system.endpoint(BUSES + name, roleArn=ROLE)
    status, (_, cause) = send(system, endpoint)
    assert status == "retrying" and "does not exist" in cause
    boto3.client("events").create_event_bus(Name=name)
    system.advance(61)
    assert system.delivery(endpoint)["status"] == "succeeded"


def test_a_role_that_may_only_put_events_delivers(system, wire):
    wire.answers["DescribeEventBus"] = error(400, "AccessDeniedException")
    assert send(system, system.endpoint(Bus(), roleArn=ROLE)) == DELIVERED


@pytest.mark.parametrize(
    ("code", "status"), [("InternalFailure", 500), ("ThrottlingException", 429), ("MalformedDetail", 400)]
)
def test_a_failed_entry_is_a_failed_attempt(system, wire, code, status):
    answer = {"FailedEntryCount": 1, "Entries": [{"ErrorCode": code, "ErrorMessage": "No"}]}
    wire.answers["PutEvents"] = lambda: Response(json.dumps(answer))
    endpoint = system.endpoint(Bus(), roleArn=ROLE)
    assert send(system, endpoint) == ("retrying", (status, f"EventBridge answered {code}: No"))


def test_a_missing_queue_follows_the_retry_schedule(system):
    endpoint = system.endpoint(QUEUES + "missing", roleArn=ROLE)
    send(system, endpoint)
    for seconds in (61, 301, 901):
        system.advance(seconds)
    delivery = system.delivery(endpoint)
    assert delivery["status"] == "failed"
    assert ["does not exist" in each["error"] for each in delivery["attempts"]] == [True] * 4


@pytest.mark.parametrize(("kind", "operation"), [(Queue, "SendMessage"), (Bus, "PutEvents")])
def test_boto3_does_not_retry(system, wire, kind, operation):
    wire.answers[operation] = error(500, "InternalError")
    status, (code, _) = send(system, system.endpoint(kind(), roleArn=ROLE))
    assert (status, code, wire.count(operation)) == ("retrying", 500, 1)


def test_a_kept_connection_that_breaks_does_not_send_twice(receiver):
    server = receiver({"Entries": []}, lambda _: None)
    credentials = dict.fromkeys(("AccessKeyId", "SecretAccessKey", "SessionToken"), "local")
    client = Aws(f"http://127.0.0.1:{server.port}").as_role("events", REGION, credentials)
    client.put_events(Entries=[{}])
    with pytest.raises(ConnectionClosedError):
        client.put_events(Entries=[{}])
    first, second = server.requests
    assert first.connection is second.connection


def test_a_queue_that_hangs_meets_the_deadline_and_holds_up_nothing_else(system, wire, receiver):
    app = receiver()
    wire.answers["SendMessage"] = lambda: system.aws.release.wait() and Response("", 500)
    endpoint, other = system.endpoint(Queue(), roleArn=ROLE, timeoutSeconds=1), system.endpoint(app)
    assert send(system, endpoint) == ("retrying", (None, "No answer within 1 s"))
    assert system.delivery(other)["status"] == "succeeded"


@pytest.mark.parametrize("kind", [Queue, Bus])
def test_a_body_that_is_too_large_fails_with_that_cause(system, wire, kind):
    endpoint = system.endpoint(kind(), roleArn=ROLE)
    system.emit()
    system.sql("UPDATE authwire.outbound_events SET data = %s", json.dumps({"text": "x" * 2**20}))
    system.work()
    (attempt,) = system.delivery(endpoint)["attempts"]
    assert attempt["statusCode"] == 413 and attempt["error"].startswith("The body is too large for") and not wire.calls


def test_so_does_one_over_the_queues_own_limit(system):
    endpoint = system.endpoint(Queue(MaximumMessageSize="1024"), roleArn=ROLE)
    cause = "The body is too large for this queue: its MaximumMessageSize is 1,024 bytes"
    assert send(system, endpoint, data={"text": "x" * 2000}) == ("retrying", (413, cause))


def test_a_role_that_cant_be_assumed_is_the_tenants_fault_and_nothing_is_sent_without_it(system, wire):
    queue = Queue()
    endpoint = system.endpoint(queue, roleArn=ROLE)
    wire.answers["AssumeRole"] = sts_error(403, "AccessDenied")
    status, (code, cause) = send(system, endpoint)
    assert (status, code, queue.take()) == ("retrying", 403, [])
    assert "external id authwire:default" in cause and "stack's role" not in cause
    wire.answers.clear()
    assert send(system, endpoint) == DELIVERED


@pytest.mark.parametrize(("answer", "status"), [(sts_error(500, "Failure"), 503), (sts_error(400, "Throttling"), 200)])
def test_trouble_at_sts_spends_no_attempt(system, wire, answer, status):
    endpoint = system.endpoint(Queue(), roleArn=ROLE)
    wire.answers["AssumeRole"] = answer
    assert send(system, endpoint)[1:] == ()
    assert system.api.raw("POST", f"{WEBHOOKS}/{endpoint['id']}/test").status_code == status
    wire.answers.clear()
    system.advance(61)
    assert [each["statusCode"] for each in system.delivery(endpoint)["attempts"]] == [200]


def test_refused_credentials_are_not_used_again(system, wire):
    endpoint = system.endpoint(Queue(), roleArn=ROLE)
    wire.answers["SendMessage"] = error(403, "InvalidClientTokenId")
    send(system, endpoint)
    wire.answers.clear()
    assert send(system, endpoint) == DELIVERED and len(system.calls("AssumeRole")) == 2


def test_each_endpoint_sends_as_its_own_role(system, wire):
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
    assert wire.calls == expected


@pytest.mark.parametrize(
    "role",
    [
        f"{ROLES}authwire-delivery_acme-2_app",
        f"{ROLES}authwire-delivery_acm_app",
        f"{ROLES}authwire-delivery_other_authwire-delivery_acme_app",
        f"{ROLES}authwire-delivery_acme_/authwire-delivery_other_app",
        f"{ROLES}path/authwire-delivery_acme_app",
        f"{ROLES}authwire-delivery_acme_*",
        f"{ROLES}authwire-delivery_ACME_app",
        f"{ROLES}authwire-delivery_acme_é",
        f"{ROLES}authwire-delivery_acme_a\nb",
        f"{ROLES}authwire-delivery_acme_{'x' * 50}",
        f"{ROLES}authwire-WorkerRole-A1B2C3",
        "arn:aws:iam::*:role/authwire-delivery_acme_app",
        f"arn:aws-cn:iam::{ACCOUNT}:role/authwire-delivery_acme_app",
        f"arn:aws:iam::{ACCOUNT}:user/authwire-delivery_acme_app",
        None,
    ],
)
def test_roles_that_a_tenant_may_not_use(role):
    kind = transports.kind_of(QUEUES + "orders")
    assert transports.role_for(kind, "arn:aws:iam::999999999999:role/authwire-delivery_acme_app", **ACME)
    with pytest.raises(ValidationError, match=r"^roleArn: "):
        transports.role_for(kind, role, **ACME)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        (f"arn:aws:sqs:example.com/:{ACCOUNT}:orders", "not a region"),
        (f"arn:aws:sqs:us-east-1.example.com:{ACCOUNT}:orders", "not a region"),
        (f"arn:aws:events:s3-external-1:{ACCOUNT}:event-bus/orders", "not a region"),
        (f"arn:aws:sqs:cn-north-1:{ACCOUNT}:orders", "not a region"),
        (f"arn:aws:sqs:us-gov-west-1:{ACCOUNT}:orders", "not a region"),
        (f"arn:aws-cn:sqs:cn-north-1:{ACCOUNT}:orders", "partition"),
        (f"{QUEUES}../other", "must be like"),
        (f"{QUEUES}{'x' * 81}", "must be like"),
        (f"{BUSES}*", "must be like"),
        (f"arn:aws:events:{REGION}:{ACCOUNT}:rule/orders", "must be like"),
        ("arn:aws:sqs", "must be like"),
    ],
)
def test_addresses_that_are_refused(url, cause):
    with pytest.raises(ValidationError, match=f"^url: .*{cause}"):
        transports.check(url, base_url=None, **ACME)


def test_another_partition_has_its_own_addresses():
    settings = Settings(function_prefix=f"arn:aws-cn:lambda:cn-north-1:{ACCOUNT}:function:shop-hook_")
    url, role = f"arn:aws-cn:sqs:cn-northwest-1:{ACCOUNT}:a", f"arn:aws-cn:iam::{ACCOUNT}:role/shop-delivery_acme_a"
    transports.check(url, tenant_id="acme", base_url=None, settings=settings)
    assert transports.role_for(transports.kind_of(url), role, tenant_id="acme", settings=settings)[1] == "shop:acme"


def test_every_queue_in_the_template_is_refused():
    settings = Settings(function_prefix=FUNCTION_PREFIX, queue_url=f"https://sqs/{ACCOUNT}/authwire-Queue-A1b2C3")
    for name, queue in Template().of_type("AWS::SQS::Queue").items():
        assert "QueueName" not in queue
        url = f"{QUEUES}authwire-{name}-A1b2C3"
        with pytest.raises(ValidationError, match="own queues"):
            transports.check(url, tenant_id="acme", base_url=None, settings=settings)
        transports.check(url.replace(ACCOUNT, "999999999999"), tenant_id="acme", base_url=None, settings=settings)


def test_a_change_of_either_field_alone_is_checked_against_the_other(system, receiver):
    url, own = receiver().url, system.messaging.queue_arn
    web, queued = system.endpoint(url), system.endpoint(QUEUES + "orders", roleArn=ROLE)
    before = system.dump("audit_log")
    for endpoint, change, cause in [
        (web, {"url": QUEUES + "orders"}, "roleArn: is required"),
        (web, {"roleArn": ROLE}, "roleArn: is only for"),
        (queued, {"roleArn": None}, "roleArn: is required"),
        (queued, {"roleArn": f"{ROLES}authwire-delivery_other_app"}, "roleArn: this tenant's roles"),
        (queued, {"url": url, "roleArn": ROLE}, "roleArn: is only for"),
        (queued, {"url": own}, "url: is one of Authwire's own"),
        (queued, {"url": f"{own}-dead-letters"}, "url: is one of Authwire's own"),
    ]:
        assert cause in system.api.patch(f"{WEBHOOKS}/{endpoint['id']}", change, expect=400)["error"]["message"]
    assert system.dump("audit_log") == before
    path = f"{WEBHOOKS}/{queued['id']}"
    assert system.api.patch(path, {"url": BUSES + "orders"})["roleArn"] == ROLE
    changed = system.api.patch(path, {"url": url})
    assert (changed["roleArn"], changed["externalId"]) == (None, None)


def test_the_role_is_checked_again_when_it_is_used(system, configure):
    endpoint = system.endpoint(Queue(), roleArn=ROLE)
    configure(function_prefix=FUNCTION_PREFIX.replace("authwire-", "renamed-"))
    _, (_, cause) = send(system, endpoint)
    assert "must be named renamed-delivery_default_" in cause and not system.calls("AssumeRole")


@pytest.mark.parametrize("url", [QUEUES + "orders", BUSES + "orders"])
def test_a_blocking_hook_cannot_use_them(system, receiver, url):
    hook = system.hook("user.pre_create", receiver())
    for refusal in (
        system.api.post("/api/admin/hooks", {"trigger": "user.pre_create", "url": url}, expect=400),
        system.api.patch(f"/api/admin/hooks/{hook['id']}", {"url": url}, expect=400),
    ):
        assert "url: a blocking hook needs an answer" in str(refusal)
