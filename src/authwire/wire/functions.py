"""Calls a tenant's Lambda function, and reports the outcome as a receiver's reply."""

import base64
import json

from botocore.exceptions import ClientError, ReadTimeoutError

from authwire.infra.aws import Aws
from authwire.infra.errors import storable
from authwire.wire.reply import Reply
from authwire.wire.request import Request


def invoke(aws: Aws, request: Request, read_limit: int) -> Reply:
    """Raises when Lambda itself is failing or can't be reached, which is our fault and not the tenant's."""
    # An invocation has no headers, so the two that a receiver needs travel in its client context.
    custom = {"webhook-id": request.event.id} | ({"x-authwire-test": "true"} if request.is_test else {})
    context = base64.b64encode(json.dumps({"custom": custom}).encode()).decode()
    try:
        answer = aws.functions.invoke(FunctionName=request.target.url, Payload=request.body, ClientContext=context)
        with answer["Payload"] as stream:
            payload = stream.read(read_limit + 1)
    except ReadTimeoutError:
        return Reply(error="The function did not answer in time", timed_out=True)
    except ClientError as error:
        status = error.response["ResponseMetadata"]["HTTPStatusCode"]
        if status in (500, 503):
            raise
        return Reply(status, error=f"The function could not be invoked: {error.response['Error']['Code']}")
    if "FunctionError" in answer:
        return Reply(500, payload[:read_limit], error=f"The function failed: {_message(payload)}")
    return Reply(200, payload[:read_limit], whole=len(payload) <= read_limit)


def _message(payload: bytes) -> str:
    try:
        return storable(str(json.loads(payload)["errorMessage"])[:500])
    except (ValueError, KeyError, TypeError, RecursionError):
        return "it gave no message"
