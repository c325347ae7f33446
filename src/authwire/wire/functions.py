"""Calls a tenant's Lambda function, and reports the outcome as a receiver's reply."""

import json

from botocore.exceptions import ClientError, ReadTimeoutError

from authwire.infra.aws import Aws
from authwire.infra.errors import storable
from authwire.wire.reply import Reply


def invoke(aws: Aws, arn: str, body: bytes, read_limit: int) -> Reply:
    """Raises when Lambda itself is failing or can't be reached, which is our fault and not the tenant's."""
    try:
        answer = aws.functions.invoke(FunctionName=arn, Payload=body)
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
