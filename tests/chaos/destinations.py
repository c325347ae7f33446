"""Tenants' queues, buses and functions as boto3 reaches them, and STS. The receivers record what they get."""

import base64
import json
import time
from datetime import datetime
from hashlib import md5
from uuid import uuid4

from werkzeug.wrappers import Response

from authwire.local import wiring

_ROLE_KEY = "ASIACHAOSASSUMEDROLE"
_PLACE = f"{wiring.REGION}:{wiring.ACCOUNT}"
_ASSUMED = f"""<AssumeRoleResponse xmlns="https://sts.amazonaws.com/doc/2011-06-15/"><AssumeRoleResult><Credentials>
    <AccessKeyId>{_ROLE_KEY}</AccessKeyId><SecretAccessKey>local</SecretAccessKey><SessionToken>local</SessionToken>
    </Credentials></AssumeRoleResult></AssumeRoleResponse>"""


def address(endpoint):
    """The fields that lead there."""
    if endpoint.transport == "function":
        return {"url": f"{wiring.FUNCTION_PREFIX}{endpoint.tenant}_{endpoint.name}"}
    urls = {"queue": f"arn:aws:sqs:{_PLACE}:", "bus": f"arn:aws:events:{_PLACE}:event-bus/"}
    role = f"arn:aws:iam::{wiring.ACCOUNT}:role/{wiring.STACK_NAME}-delivery_{endpoint.tenant}_chaos"
    return {"url": urls[endpoint.transport] + endpoint.name, "roleArn": role}


class Destinations:
    def __init__(self, receivers):
        self._receivers = receivers

    def takes(self, service, authorization):
        return service in ("sts", "lambda") or _ROLE_KEY in authorization

    def answer(self, service, request):
        if service == "sts":
            return Response(_ASSUMED)
        return {"sqs": self._queue, "events": self._bus, "lambda": self._function}[service](request)

    def _queue(self, request):
        message = json.loads(request.get_data())
        name, body = message["QueueUrl"].rpartition("/")[2], message["MessageBody"].encode()
        headers = {name: each["StringValue"] for name, each in message["MessageAttributes"].items()}
        if not self._is_taken(request, name, headers, body):
            return Response(json.dumps({"__type": "ServiceUnavailable"}), 503)
        return Response(json.dumps({"MessageId": str(uuid4()), "MD5OfMessageBody": md5(body).hexdigest()}))

    def _bus(self, request):
        params = json.loads(request.get_data())
        if request.headers["X-Amz-Target"].endswith("DescribeEventBus"):
            return Response(json.dumps({"Arn": params["Name"]}))
        (entry,) = params["Entries"]
        name, headers = entry["EventBusName"].rpartition("/")[2], dict(each.split(":") for each in entry["Resources"])
        is_taken = self._is_taken(request, name, headers, entry["Detail"].encode())
        result = {"EventId": str(uuid4())} if is_taken else {"ErrorCode": "InternalFailure"}
        return Response(json.dumps({"FailedEntryCount": int(not is_taken), "Entries": [result]}))

    def _function(self, request):
        name = request.path.removesuffix("/invocations").rpartition("_")[2]
        headers = json.loads(base64.b64decode(request.headers["X-Amz-Client-Context"]))["custom"]
        if self._is_taken(request, name, headers, request.get_data()):
            return Response("null")
        return Response(json.dumps({"errorMessage": "not now"}), headers={"X-Amz-Function-Error": "Unhandled"})

    def _is_taken(self, request, name, headers, body):
        # A bus and a function get no timestamp of Authwire's, so the one that signs the AWS call stands in.
        signed = {"webhook-timestamp": int(datetime.fromisoformat(request.headers["X-Amz-Date"]).timestamp())}
        arrival = self._receivers.take(name, signed | headers, body, request.remote_addr)
        time.sleep(arrival.answered - arrival.at)
        return arrival.acknowledged
