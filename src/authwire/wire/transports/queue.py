"""Sends a message to a tenant's SQS queue, with the Standard Webhooks headers as its attributes."""

import asyncio
import hashlib
import re
from dataclasses import replace
from functools import partial

from authwire.infra.errors import ValidationError
from authwire.infra.settings import Settings
from authwire.infra.threads import detach
from authwire.values import jsontext
from authwire.wire import roles
from authwire.wire.reply import Reply
from authwire.wire.request import Request
from authwire.wire.transports._assumed import Arn, AssumedRole, Session

_MOST_BYTES = 1024 * 1024  # the body, and each attribute's name, type and value
_ATTRIBUTES = (
    "webhook-id",
    "webhook-timestamp",
    "webhook-signature",
    "x-authwire-test",
    "x-authwire-customer",
    "traceparent",
)
# CloudFormation names them after the stack, shortened if need be, and their ids in the template.
_DEAD_LETTERS = re.compile(r".+-(Worker|Subscription)DeadLetters-[A-Za-z0-9]+")
_GROUP_ID = re.compile(r"[!-~]{1,128}")


class Queue(AssumedRole):
    prefix = "arn:<partition>:sqs:"
    service = "sqs"
    service_name = "SQS"
    resource = r"([A-Za-z0-9_-]{1,80}|[A-Za-z0-9_-]{1,75}\.fifo)"
    resource_example = "<queue name>"

    @staticmethod
    def resolve(address: str, *, tenant_id: str, base_url: str | None, settings: Settings) -> str:
        if _is_ours(Queue.checked_arn(address, settings), settings):
            raise ValidationError("url: is one of Authwire's own queues")
        return address

    async def put(self, session: Session, request: Request) -> Reply:
        request = replace(request, body=_escaped(request.body))
        headers = {name.lower(): value for name, value in request.signed_headers().items()}
        attributes = {name: headers[name] for name in _ATTRIBUTES if name in headers}
        size = len(request.body) + sum(len(name + "String" + value) for name, value in attributes.items())
        if size > _MOST_BYTES:
            return self.too_large(size, _MOST_BYTES)
        arn = Arn.of(request.target.url)
        sending = partial(
            session.client.send_message,
            QueueUrl=f"{session.client.meta.endpoint_url.rstrip('/')}/{arn.account}/{arn.resource}",
            MessageBody=request.body.decode(),
            MessageAttributes={name: {"DataType": "String", "StringValue": each} for name, each in attributes.items()},
            **(_fifo(request) if arn.resource.endswith(".fifo") else {}),
        )
        answer = await asyncio.wrap_future(detach(sending))
        return Reply(200, jsontext.dumps({"MessageId": answer["MessageId"]}).encode())

    def refusal(self, status: int, code: str, message: str) -> Reply:
        if limit := re.search(r"must be shorter than ([0-9]+) bytes", message):
            cause = f"its MaximumMessageSize is {int(limit[1]):,} bytes"
            return Reply(413, error=f"The body is too large for this queue: {cause}")
        return super().refusal(status, code, message)


def _is_ours(arn: Arn, settings: Settings) -> bool:
    stack, queue = roles.stack_of(settings), settings.queue_url.rpartition("/")[2]
    if (arn.region, arn.account) != (stack.region, stack.account):
        return False
    return arn.resource in (queue, f"{queue}-dead-letters") or bool(_DEAD_LETTERS.fullmatch(arn.resource))


def _escaped(body: bytes) -> bytes:
    """The same JSON, without the only two characters that JSON may hold unescaped and SQS refuses."""
    return body.replace("\ufffe".encode(), rb"\ufffe").replace("\uffff".encode(), rb"\uffff")


def _fifo(request: Request) -> dict[str, str]:
    aggregate = request.event.aggregate_id
    group = aggregate if _GROUP_ID.fullmatch(aggregate) else hashlib.sha256(aggregate.encode()).hexdigest()
    # With the attempt in it, since SQS would silently drop a replay within five minutes of the first message.
    return {"MessageGroupId": group, "MessageDeduplicationId": f"{request.delivery_id}:{request.attempt}"}


TRANSPORT = Queue
