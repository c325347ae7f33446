"""The chaos run's queue and topic, held to moto's behaviour: every test runs against both, through boto3."""

import hashlib
from dataclasses import dataclass
from uuid import uuid4

import boto3
import pytest
from botocore.exceptions import ClientError
from moto.sqs.models import sqs_backends

from authwire.aws.clients import Aws
from authwire.local import wiring
from authwire.local.aws import Messaging, create_messaging, environment
from tests.chaos.cloud import Cloud
from tests.chaos.mischief import Mischief
from tests.chaos.queue import Queue


@dataclass
class Broker:
    url: str
    messaging: Messaging
    skip: object
    dead_letters: object

    def __post_init__(self):
        self.sqs, self.sns = (boto3.client(name, endpoint_url=self.url) for name in ("sqs", "sns"))

    def send(self, *bodies):
        entries = [{"Id": str(n), "MessageBody": body, "MessageGroupId": "tenant"} for n, body in enumerate(bodies)]
        return self.sqs.send_message_batch(QueueUrl=self.messaging.queue_url, Entries=entries)

    def publish(self, entries, topic_arn=None):
        return self.sns.publish_batch(
            TopicArn=topic_arn or self.messaging.topic_arn, PublishBatchRequestEntries=entries
        )

    def receive(self, limit=10):
        return self.sqs.receive_message(
            QueueUrl=self.messaging.queue_url,
            MaxNumberOfMessages=limit,
            MessageSystemAttributeNames=["All"],
            MessageAttributeNames=["All"],
        ).get("Messages", [])

    def hide(self, messages, seconds):
        entries = [entry | {"VisibilityTimeout": seconds} for entry in _handles(messages)]
        return self.sqs.change_message_visibility_batch(QueueUrl=self.messaging.queue_url, Entries=entries)

    def delete(self, messages):
        return self.sqs.delete_message_batch(QueueUrl=self.messaging.queue_url, Entries=_handles(messages))


def _handles(messages):
    return [{"Id": str(n), "ReceiptHandle": each["ReceiptHandle"]} for n, each in enumerate(messages)]


def _ids(answer, part):
    return [each["Id"] for each in answer.get(part, [])]


def _bodies(messages):
    return sorted(each["Body"] for each in messages)


@pytest.fixture(params=["moto", "ours"])
def broker(request, aws):
    if request.param == "ours":
        cloud = Cloud(Queue())
        yield Broker(cloud.url, cloud.messaging, cloud.queue.skip, lambda: cloud.queue.dead_letters)
        cloud.stop()
        return
    name = uuid4().hex
    messaging, queues = create_messaging(name), sqs_backends[wiring.ACCOUNT][wiring.REGION].queues

    def skip(seconds):
        for message in queues[name]._messages:
            message.visible_at -= seconds * 1000

    yield Broker(aws.url, messaging, skip, lambda: queues[f"{name}-dead-letters"]._messages)


def test_messages_come_out_once_and_at_most_as_many_as_asked(broker):
    answer = broker.send("a", "b", 'é "<&>')
    first, rest = broker.receive(2), broker.receive()
    assert (len(first), len(rest), broker.receive()) == (2, 1, [])
    assert _bodies(first + rest) == ["a", "b", 'é "<&>']
    assert (_ids(answer, "Successful"), _ids(answer, "Failed")) == (["0", "1", "2"], [])
    assert {each["MessageId"] for each in answer["Successful"]} == {each["MessageId"] for each in first + rest}
    assert all(each["MD5OfBody"] == hashlib.md5(each["Body"].encode()).hexdigest() for each in first + rest)


def test_an_undeleted_message_returns_after_the_visibility_timeout(broker):
    broker.send("a")
    (first,) = broker.receive()
    broker.skip(wiring.VISIBILITY_SECONDS - 120)
    assert not broker.receive()
    broker.skip(121)
    (second,) = broker.receive()
    assert second["MessageId"] == first["MessageId"] and second["ReceiptHandle"] != first["ReceiptHandle"]
    assert [each["Attributes"]["ApproximateReceiveCount"] for each in (first, second)] == ["1", "2"]


@pytest.mark.parametrize("seconds", [300, 900])
def test_hiding_replaces_the_visibility_timeout(broker, seconds):
    broker.send("a")
    assert _ids(broker.hide(broker.receive(), seconds), "Successful") == ["0"]
    broker.skip(seconds - 120)
    assert not broker.receive()
    broker.skip(121)
    assert _bodies(broker.receive()) == ["a"]


def test_a_deleted_message_never_returns_even_by_an_earlier_handle(broker):
    broker.send("a", "b", "c")
    earlier = {each["Body"]: each for each in broker.receive()}
    broker.skip(1000)
    latest = {each["Body"]: each for each in broker.receive()}
    broker.delete([earlier["a"], latest["b"]])
    broker.skip(1000)
    assert _bodies(broker.receive()) == ["c"]


def test_an_unknown_handle_fails_only_its_own_entry(broker):
    broker.send("a")
    messages = [{"ReceiptHandle": "unknown"}, *broker.receive()]
    for answer in (broker.hide(messages, 300), broker.delete(messages)):
        assert (_ids(answer, "Failed"), _ids(answer, "Successful")) == (["0"], ["1"])
        assert answer["Failed"][0]["Code"] == "ReceiptHandleIsInvalid"


def test_a_message_received_too_often_is_dead_lettered(broker):
    broker.send("a")
    for _ in range(wiring.MAX_RECEIVE_COUNT):
        assert _bodies(broker.receive()) == ["a"]
        broker.skip(1000)
    assert not broker.receive()
    assert [each.body for each in broker.dead_letters()] == ["a"]


def test_the_topic_delivers_raw_with_attributes(broker):
    attributes = {name: {"DataType": "String", "StringValue": f"{name} 1"} for name in ("eventType", "tenantId")}
    entries = [{"Id": f"e{n}", "Message": f'{{"n":"{n} +&=%"}}', "MessageAttributes": attributes} for n in range(10)]
    answer = broker.publish(entries)
    messages = broker.receive()
    assert (_ids(answer, "Successful"), _ids(answer, "Failed")) == ([each["Id"] for each in entries], [])
    assert _bodies(messages) == [each["Message"] for each in entries]
    assert [each["MessageAttributes"] for each in messages] == [attributes] * 10


@pytest.mark.parametrize(
    ("ids", "topic", "code"),
    [
        (range(11), "", "TooManyEntriesInBatchRequest"),
        ([1, 1], "", "BatchEntryIdsNotDistinct"),
        ([1], "-missing", "NotFound"),
    ],
)
def test_a_bad_publish_is_refused_whole(broker, ids, topic, code):
    with pytest.raises(ClientError) as refusal:
        broker.publish([{"Id": str(n), "Message": "a"} for n in ids], broker.messaging.topic_arn + topic)
    assert refusal.value.response["Error"]["Code"] == code
    assert not broker.receive()


class Scripted(Mischief):
    fault = None

    def call_fault(self, service):
        return self.fault


@pytest.mark.parametrize(
    ("fault", "reported", "queued"), [("error", None, 0), ("unanswered", None, 8), ("partial", ["1", "3"], 4)]
)
def test_injected_faults_reach_boto3_as_described(fault, reported, queued):
    cloud = Cloud(Queue(), Scripted())
    cloud.mischief.fault = fault
    handlers = Aws()
    try:
        with environment({"AWS_ENDPOINT_URL": cloud.url}):
            broker = Broker(cloud.url, cloud.messaging, None, None)
            broker.sqs, broker.sns = handlers.sqs, handlers.sns
        entries = [{"Id": str(n), "Message": "a"} for n in range(4)]
        for call in (lambda: broker.send(*"abcd"), lambda: broker.publish(entries)):
            if reported:
                answer = call()
                assert (_ids(answer, "Successful"), _ids(answer, "Failed")) == (reported, ["0", "2"])
            else:
                with pytest.raises(ClientError, match="InternalFailure"):
                    call()
        assert len(cloud.queue) == queued
    finally:
        cloud.stop()
