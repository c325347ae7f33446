"""Events as SNS messages."""

import json
import math
import re
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from botocore.exceptions import ClientError

from authwire.aws.clients import AWS_ERRORS, Aws
from authwire.events.model import Event
from authwire.infra.errors import describe

if TYPE_CHECKING:
    from mypy_boto3_sns import SNSClient
    from mypy_boto3_sns.type_defs import PublishBatchRequestEntryTypeDef as Entry

_BATCH_ENTRIES = 10
_BATCH_BYTES = 256 * 1024  # for all entries together, attributes included
_ATTRIBUTE_BYTES = 1024  # besides the customer
_NOT_ASCII = re.compile(r"[^\x00-\x7e]+")
_XML_TEXT = re.compile(r"[\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]+")


@dataclass
class Result:
    published: list[str] = field(default_factory=list)
    rejected: dict[str, str] = field(default_factory=dict)  # SNS found fault with the message itself
    failed: dict[str, str] = field(default_factory=dict)
    untried: list[str] = field(default_factory=list)  # time ran out first
    is_down: bool = False


def send(
    aws: Aws, topic_arn: str, events: Sequence[Event], *, calls_at_once: int = 1, seconds: float = math.inf
) -> Result:
    """Publish in as few calls as fit. None starts after a whole call has failed, or `seconds` after the first."""
    batches = list(_batches([entry_of(event) for event in events]))
    if not batches:
        return Result()
    calls = _Calls(aws.sns, topic_arn, seconds)
    if calls_at_once == 1 or len(batches) == 1:
        for batch in batches:
            calls.publish(batch)
    else:
        with ThreadPoolExecutor(calls_at_once) as pool:
            # Each takes this context along, so that the guard against open transactions holds in its thread.
            for call in [pool.submit(copy_context().run, calls.publish, batch) for batch in batches]:
                call.result()
    return calls.result


class _Calls:
    """Calls that add to one result, from any thread. No two of them write about the same event."""

    def __init__(self, sns: "SNSClient", topic_arn: str, seconds: float) -> None:
        self._sns = sns
        self._topic_arn = topic_arn
        self._seconds = seconds
        self._deadline: float | None = None
        self._outage = ""
        self.result = Result()

    def publish(self, batch: list["Entry"]) -> None:
        result = self.result
        if result.is_down:
            result.failed.update({entry["Id"]: self._outage for entry in batch})
            return
        if self._deadline is None:
            self._deadline = time.monotonic() + self._seconds
        elif time.monotonic() >= self._deadline:
            result.untried.extend([entry["Id"] for entry in batch])
            return
        try:
            answer = self._sns.publish_batch(TopicArn=self._topic_arn, PublishBatchRequestEntries=batch)
        except AWS_ERRORS as error:
            if not _blames_a_message(error):
                self._outage = describe(error)
                result.is_down = True
                result.failed.update({entry["Id"]: describe(error) for entry in batch})
            elif len(batch) == 1:
                result.rejected[batch[0]["Id"]] = describe(error)
            else:
                for entry in batch:  # one by one, to find the message at fault
                    self.publish([entry])
            return
        result.published.extend([entry["Id"] for entry in answer.get("Successful", [])])
        for failure in answer.get("Failed", []):
            faults = result.rejected if failure["SenderFault"] else result.failed
            faults[failure["Id"]] = f"{failure['Code']}: {failure.get('Message', '')}"[:500]


def _blames_a_message(error: Exception) -> bool:
    codes = ("InvalidParameter", "ParameterValueInvalid", "InvalidParameterValue", "BatchRequestTooLong")
    return isinstance(error, ClientError) and error.response["Error"]["Code"] in codes


def entry_of(event: Event) -> "Entry":
    head = {**event.envelope(), "eventId": event.id, "tenantId": event.tenant_id}
    attributes = {"eventType": event.type, "tenantId": event.tenant_id}
    if event.customer:
        head["customer"] = event.customer
        if _XML_TEXT.fullmatch(event.customer):  # or SNS would refuse the whole message
            attributes["customer"] = event.customer
    # SNS and SQS pass only XML characters. Escaping the stored text leaves its keys and numbers alone.
    message = _NOT_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], event.with_data(head, "data").decode())
    entry: Entry = {
        "Id": event.id,
        "Message": message,
        "MessageGroupId": event.tenant_id,  # turns on fair queueing between tenants
        "MessageAttributes": {name: {"DataType": "String", "StringValue": text} for name, text in attributes.items()},
    }
    if _size(entry) > _BATCH_BYTES:
        entry["Message"] = json.dumps(head, separators=(",", ":"))
    return entry


def _size(entry: "Entry") -> int:
    customer = entry["MessageAttributes"].get("customer")
    return len(entry["Message"]) + _ATTRIBUTE_BYTES + (len(customer["StringValue"].encode()) if customer else 0)


def _batches(entries: Sequence["Entry"]) -> Iterator[list["Entry"]]:
    batch: list[Entry] = []
    used = 0
    for entry in entries:
        size = _size(entry)
        if len(batch) == _BATCH_ENTRIES or used + size > _BATCH_BYTES:
            yield batch
            batch, used = [], 0
        batch.append(entry)
        used += size
    if batch:
        yield batch
