"""One topic and its queue, as boto3 reaches them over loopback HTTP. KMS is still moto's."""

import hashlib
import itertools
import json
import time
from collections import Counter
from urllib.parse import parse_qsl
from uuid import uuid4

from werkzeug.wrappers import Request, Response

from authwire.local import wiring
from authwire.local.aws import LocalAws, Messaging
from tests.chaos.mischief import Mischief

_STALL_SECONDS = 2.5  # past the handlers' read timeout
_SNS_NAMESPACE = "http://sns.amazonaws.com/doc/2010-03-31/"
_MOST_ENTRIES = 10


class Refusal(Exception):
    def __init__(self, code, status=400):
        self.code, self.status = code, status


class Cloud(LocalAws):
    def __init__(self, queue, mischief=None):
        self.queue = queue
        self.mischief = mischief or Mischief()
        self.published = []  # what another subscriber of the topic would have had
        self.calls = Counter()  # by service
        self.destinations = None  # takes the calls that are meant for tenants' own resources
        super().__init__()
        place = f"{wiring.REGION}:{wiring.ACCOUNT}:chaos"
        url = f"{self.url}/{wiring.ACCOUNT}/chaos"
        self.messaging = Messaging(
            f"arn:aws:sns:{place}", f"arn:aws:sns:{place}:1", url, f"arn:aws:sqs:{place}", f"{url}-dead-letters"
        )

    def __call__(self, environ, start_response):
        service = environ["HTTP_AUTHORIZATION"].split("/")[3]
        self.calls[service] += 1
        if self.destinations and self.destinations.takes(service, environ["HTTP_AUTHORIZATION"]):
            return self.destinations.answer(service, Request(environ))(environ, start_response)
        fault = self.mischief.call_fault(service)
        if service == "kms" and not fault:
            return super().__call__(environ, start_response)
        request = Request(environ)
        request.get_data()
        try:
            response = self._answer(service, request, fault)
        except Refusal as refusal:
            response = _refused(service, refusal)
        return response(environ, start_response)

    def _answer(self, service, request, fault):
        if fault == "stalled":
            time.sleep(_STALL_SECONDS)
        if fault == "throttled":
            raise Refusal("ThrottlingException")
        if fault == "error" or service == "kms":
            raise Refusal("InternalFailure", 500)
        response = (self._sns if service == "sns" else self._sqs)(request, partial=fault == "partial")
        if fault == "unanswered":
            raise Refusal("InternalFailure", 500)
        return response

    def _sns(self, request, *, partial):
        form = dict(parse_qsl(request.get_data(as_text=True)))
        if form["Action"] != "PublishBatch":
            raise Refusal("InvalidAction")
        if form["TopicArn"] != self.messaging.topic_arn:
            raise Refusal("NotFound", 404)
        entries = _members(form, "PublishBatchRequestEntries.member")
        done, failed = _batch(entries, self._publish, partial)
        sections = "".join(
            f"<{name}>{''.join(map(_xml_member, members))}</{name}>"
            for name, members in (("Successful", done), ("Failed", failed))
        )
        result = f"<PublishBatchResult>{sections}</PublishBatchResult>"
        return Response(f'<PublishBatchResponse xmlns="{_SNS_NAMESPACE}">{result}</PublishBatchResponse>')

    def _publish(self, entry):
        attributes = {
            each["Name"]: {"DataType": each["Value.DataType"], "StringValue": each["Value.StringValue"]}
            for each in _members(entry, "MessageAttributes.entry")
        }
        self.published.append(entry["Message"])
        return {"MessageId": self._enqueue(entry["Message"], attributes)}

    def _sqs(self, request, *, partial):
        action, params = request.headers["X-Amz-Target"].partition(".")[2], json.loads(request.get_data())
        if params.get("QueueUrl") != self.messaging.queue_url:
            raise Refusal("QueueDoesNotExist")
        if action == "ReceiveMessage":
            receipts = self.queue.receive(params.get("MaxNumberOfMessages", 1))
            return Response(json.dumps({"Messages": [_received(each) for each in receipts]}))
        actions = {
            "SendMessageBatch": self._send,
            "ChangeMessageVisibilityBatch": lambda e: _held(
                self.queue.hide(e["ReceiptHandle"], e["VisibilityTimeout"])
            ),
            "DeleteMessageBatch": lambda e: _held(self.queue.delete(e["ReceiptHandle"])),
        }
        if action not in actions:
            raise Refusal("InvalidAction")
        done, failed = _batch(params["Entries"], actions[action], partial)
        return Response(json.dumps({"Successful": done, "Failed": failed}))

    def _send(self, entry):
        body = entry["MessageBody"]
        return {"MessageId": self._enqueue(body, {}), "MD5OfMessageBody": _md5(body)}

    def _enqueue(self, body, attributes):
        ids = [self.queue.send(body, attributes, delay=delay) for delay in self.mischief.delays()]
        return ids[0] if ids else str(uuid4())


def _batch(entries, act, partial):
    if len(entries) > _MOST_ENTRIES:
        raise Refusal("TooManyEntriesInBatchRequest")
    if len({entry["Id"] for entry in entries}) < len(entries):
        raise Refusal("BatchEntryIdsNotDistinct")
    done, failed = [], []
    for index, entry in enumerate(entries):
        try:
            if partial and index % 2 == 0:
                raise Refusal("InternalError", 500)
            done.append({"Id": entry["Id"], **act(entry)})
        except Refusal as refusal:
            failed.append({"Id": entry["Id"], "Code": refusal.code, "SenderFault": refusal.status < 500})
    return done, failed


def _held(was_held):
    if not was_held:
        raise Refusal("ReceiptHandleIsInvalid")
    return {}


def _received(receipt):
    message = receipt.message
    return {
        "MessageId": message.id,
        "ReceiptHandle": receipt.handle,
        "Body": message.body,
        "MD5OfBody": _md5(message.body),
        "Attributes": {"ApproximateReceiveCount": str(receipt.receives)},
        "MessageAttributes": message.attributes,
    }


def _members(form, name):
    """The items of a list in the query protocol, where `name.1.Id` is the first one's `Id`."""
    prefixes = (f"{name}.{number}." for number in itertools.count(1))
    members = ({key.removeprefix(each): form[key] for key in form if key.startswith(each)} for each in prefixes)
    return list(itertools.takewhile(bool, members))


def _xml_member(fields):
    text = {name: json.dumps(value) if isinstance(value, bool) else value for name, value in fields.items()}
    return f"<member>{''.join(f'<{name}>{value}</{name}>' for name, value in text.items())}</member>"


def _refused(service, refusal):
    if service == "sns":
        error = f"<Error><Code>{refusal.code}</Code><Message>{refusal.code}</Message></Error>"
        return Response(f'<ErrorResponse xmlns="{_SNS_NAMESPACE}">{error}</ErrorResponse>', refusal.status)
    return Response(json.dumps({"__type": refusal.code, "message": refusal.code}), refusal.status)


def _md5(body):
    return hashlib.md5(body.encode()).hexdigest()
