"""Calls a tenant's Lambda function, and reports the outcome as a receiver's reply."""

import asyncio
import base64
import json
import re
from functools import partial

from botocore.exceptions import ClientError, ReadTimeoutError

from authwire.aws.clients import Aws
from authwire.aws.connections import waiting_at_most
from authwire.infra.errors import ValidationError, storable
from authwire.infra.settings import Settings
from authwire.infra.threads import detach
from authwire.wire.reply import Reply
from authwire.wire.request import Request
from authwire.wire.transports import NotTaken, Transport

_NAME = r"[A-Za-z0-9_-]+(:[A-Za-z0-9_$-]+)?"
_MOST_CONTEXT_BYTES = 3583  # in base64
# Lambda is still creating the function, or waking it after weeks without use.
_NOT_READY = {
    "CodeArtifactUserPendingException",
    "EC2ThrottledException",
    "ENINotReadyException",
    "ResourceConflictException",
    "ResourceNotReadyException",
    "SnapStartNotReadyException",
}


class Function(Transport):
    prefix = "arn:"
    gives_service_token = True

    @staticmethod
    def resolve(address: str, *, tenant_id: str, base_url: str | None, settings: Settings) -> str:
        if not settings.function_prefix:
            raise ValidationError("url: this deployment can't call functions; AUTHWIRE_FUNCTION_PREFIX is not set")
        # A tenant's id has no underscore, so no tenant's prefix is the start of another's.
        prefix = f"{settings.function_prefix}{tenant_id}_"
        if not re.fullmatch(re.escape(prefix) + _NAME, address):
            raise ValidationError(f"url: this tenant's functions must be named {prefix}<name>")
        return address

    async def send(self, request: Request, *, deadline: float, read_limit: int) -> Reply:
        with waiting_at_most(deadline - asyncio.get_running_loop().time()):
            return await asyncio.wrap_future(detach(partial(_invoke, self._context.aws, request, read_limit)))


def _invoke(aws: Aws, request: Request, read_limit: int) -> Reply:
    """Raises when Lambda itself is failing or can't be reached, which is our fault and not the tenant's."""
    # An invocation has no headers, so what a receiver needs beside the body travels in its client context.
    custom = {"webhook-id": request.event.id, "x-authwire-service-token": request.target.service_token}
    custom |= {name.lower(): text for name, text in request.marks(is_cramped=True).items()}
    context = base64.b64encode(json.dumps({"custom": custom}).encode()).decode()
    if len(context) > _MOST_CONTEXT_BYTES:
        cause = f"it would be {len(context):,} bytes, and Lambda takes {_MOST_CONTEXT_BYTES:,}"
        return Reply(413, error=f"The event's customer is too long for the function's client context: {cause}")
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
        code = error.response["Error"]["Code"]
        if status == 429:
            return NotTaken(status, error=_throttled(str(error.response.get("Reason") or code)))
        if code in _NOT_READY:
            return NotTaken(status, error=f"The function is not ready; Lambda is creating or waking it ({code})")
        return Reply(status, error=f"The function could not be invoked: {code}")
    if "FunctionError" in answer:
        message = storable(request.target.hide(_message(payload))[:500])
        return Reply(
            500, payload[:read_limit], error=f"The function failed: {message}", whole=len(payload) <= read_limit
        )
    return Reply(200, payload[:read_limit], whole=len(payload) <= read_limit)


def _throttled(reason: str) -> str:
    if reason.startswith("ReservedFunction"):
        return f"Lambda throttled the function: its own reserved concurrency is zero or used up ({reason})"
    return f"Lambda throttled the function, most likely at the account's quota ({reason})"


def _message(payload: bytes) -> str:
    try:
        return str(json.loads(payload)["errorMessage"])
    except (ValueError, KeyError, TypeError, RecursionError):
        return "it gave no message"


TRANSPORT = Function
