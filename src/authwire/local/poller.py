"""A stand-in for the SQS event source mapping, with `ReportBatchItemFailures`."""

import threading
from collections.abc import Sequence

import boto3

from authwire.aws.clients import AWS_ERRORS
from authwire.infra.telemetry import logger
from authwire.local import wiring
from authwire.local.aws import Messaging
from authwire.local.functions import Function
from authwire.values.models import Json

_IDLE_SECONDS = 0.2  # how soon a message whose visibility has run out is noticed


class Poller:
    def __init__(self, messaging: Messaging, worker: Function) -> None:
        self._messaging = messaging
        self._worker = worker
        self._sqs = boto3.client("sqs")

    def receive(self) -> list[Json]:
        answer = self._sqs.receive_message(
            QueueUrl=self._messaging.queue_url,
            MaxNumberOfMessages=wiring.BATCH_SIZE,
            MessageSystemAttributeNames=["All"],
            MessageAttributeNames=["All"],
        )
        return [
            {
                "messageId": message["MessageId"],
                "receiptHandle": message["ReceiptHandle"],
                "body": message["Body"],
                "attributes": message["Attributes"],
                "messageAttributes": {
                    name: {"stringValue": value.get("StringValue"), "dataType": value["DataType"]}
                    for name, value in message.get("MessageAttributes", {}).items()
                },
                "md5OfBody": message["MD5OfBody"],
                "eventSource": "aws:sqs",
                "eventSourceARN": self._messaging.queue_arn,
                "awsRegion": wiring.REGION,
            }
            for message in answer.get("Messages", [])
        ]

    def dispatch(self, records: Sequence[Json], *, seconds: float | None = None) -> None:
        """Invoke the worker and delete what it did not report. If it raises, nothing is deleted."""
        answer = self._worker.invoke({"Records": list(records)}, seconds=seconds)
        failed = {each["itemIdentifier"] for each in answer["batchItemFailures"]}
        if unknown := failed - {record["messageId"] for record in records}:
            raise ValueError(f"batchItemFailures names {unknown}, which fails the whole batch")
        if done := [record["receiptHandle"] for record in records if record["messageId"] not in failed]:
            self._sqs.delete_message_batch(
                QueueUrl=self._messaging.queue_url,
                Entries=[{"Id": str(index), "ReceiptHandle": receipt} for index, receipt in enumerate(done)],
            )

    def run(self, stopping: threading.Event, message_sent: threading.Event, concurrency: int) -> None:
        """Keep up to `concurrency` invocations going. Short polls, since a long one would hold moto's lock."""
        places = threading.Semaphore(concurrency)

        def invoke(records: list[Json]) -> None:
            try:
                self.dispatch(records)
            except Exception:
                if not stopping.is_set():
                    logger.exception("worker-invocation-failed")
            finally:
                places.release()

        while not stopping.is_set():
            if not places.acquire(timeout=_IDLE_SECONDS):
                continue
            message_sent.clear()
            try:
                records = self.receive()
            except AWS_ERRORS:
                records = []
            if records:
                threading.Thread(target=invoke, args=(records,), daemon=True).start()
            else:
                places.release()
                message_sent.wait(_IDLE_SECONDS)
