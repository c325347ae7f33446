"""The delivery queue. A message only says "look at this event"; Postgres says what is due."""

import json
from collections.abc import Mapping, Sequence
from typing import TypeVar

from authwire.aws.clients import AWS_ERRORS, Aws
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger

T = TypeVar("T")


class Queue:
    def __init__(self, aws: Aws, url: str) -> None:
        self._aws = aws
        self._url = url

    def send(self, tenants_by_event: Mapping[str, str]) -> set[str]:
        """Queue a message for each event, and return the ids of those that SQS took."""
        sent: set[str] = set()
        try:
            for batch in _tens(list(tenants_by_event.items())):
                answer = self._aws.sqs.send_message_batch(
                    QueueUrl=self._url,
                    Entries=[
                        {
                            "Id": event_id,
                            "MessageBody": json.dumps({"eventId": event_id, "tenantId": tenant_id}),
                            "MessageGroupId": tenant_id,
                        }
                        for event_id, tenant_id in batch
                    ],
                )
                sent.update(entry["Id"] for entry in answer.get("Successful", []))
        except AWS_ERRORS as error:
            logger.warning("queue-send-failed", error=describe(error))
        return sent

    def hide(self, seconds_by_receipt: Mapping[str, int]) -> None:
        """Set when messages come back. Where that fails, the relay makes up for the late message."""
        try:
            for batch in _tens(list(seconds_by_receipt.items())):
                answer = self._aws.sqs.change_message_visibility_batch(
                    QueueUrl=self._url,
                    Entries=[
                        {"Id": str(index), "ReceiptHandle": receipt, "VisibilityTimeout": seconds}
                        for index, (receipt, seconds) in enumerate(batch)
                    ],
                )
                for failure in answer.get("Failed", []):
                    logger.warning("queue-hide-failed", error=failure["Code"])
        except AWS_ERRORS as error:
            logger.warning("queue-hide-failed", error=describe(error))


def _tens(items: Sequence[T]) -> list[Sequence[T]]:
    return [items[start : start + 10] for start in range(0, len(items), 10)]
