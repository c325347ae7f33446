"""Queues and buses in moto for endpoints to send to, and a view of the requests that reach them.

moto enforces no role, so the tests look at which role each request claims to be from.
"""

import json
import re
from types import SimpleNamespace
from uuid import uuid4

import boto3
import pytest
from moto.sts.models import sts_backends
from werkzeug.wrappers import Response

from authwire.local.wiring import ACCOUNT, REGION

ROLES = f"arn:aws:iam::{ACCOUNT}:role/"
ROLE = f"{ROLES}authwire-delivery_default_app"
QUEUES = f"arn:aws:sqs:{REGION}:{ACCOUNT}:"
BUSES = f"arn:aws:events:{REGION}:{ACCOUNT}:event-bus/"
WEBHOOKS = "/api/admin/webhooks"
DELIVERED = ("succeeded", (200, None))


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
def intercepted(system):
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


def aws_error(status, code, message="No"):
    return lambda: Response(json.dumps({"__type": code, "message": message}), status)


def send(system, endpoint, **event):
    """The status of a new event's delivery, and the status code and error of each attempt."""
    event_id = system.emit(**event)["id"]
    system.work()
    (delivery,) = [each for each in system.deliveries(endpoint) if each["eventId"] == event_id]
    return delivery["status"], *[(each["statusCode"], each["error"]) for each in delivery["attempts"]]
