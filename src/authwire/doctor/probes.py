"""The probe: a message that passes for an event, but that no table holds, so that no endpoint or feed can see it.

The worker that gets one tries its own permissions, and writes what it found where the API is waiting for it.
"""

import base64
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from botocore.exceptions import ClientError

from authwire.aws.vault import Owner
from authwire.doctor.findings import Finding, Unwell, attempt
from authwire.events.model import Event
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger
from authwire.outbox import topic
from authwire.runtime import Runtime
from authwire.values import jsontext
from authwire.values.models import Json, new_id

TYPE = "authwire.probe"
TENANT = "_authwire"  # no tenant's id has an underscore, so no tenant's event can pass for a probe
_HIDE_SECONDS = 1

Record = Mapping[str, Any]


@dataclass(frozen=True)
class Sighting:
    has_returned: bool
    findings: list[Finding]


def new(
    runtime: Runtime, probe_id: str | None = None, *, ciphertext: bytes | None = None, trial: bool = False
) -> Event:
    """With `trial`, the worker tries its permissions, and `ciphertext` is what it decrypts."""
    probe_id = probe_id or new_id()
    data = {"trial": trial, "ciphertext": ciphertext and base64.b64encode(ciphertext).decode()}
    return Event(probe_id, 0, TENANT, TYPE, probe_id, runtime.clock.now(), jsontext.dumps(data).encode())


def owner(probe_id: str) -> Owner:
    return Owner(TENANT, "endpoint", probe_id)


def publish(runtime: Runtime, probe: Event) -> str:
    answer = runtime.aws.sns.publish_batch(
        TopicArn=runtime.settings.topic_arn, PublishBatchRequestEntries=[topic.entry_of(probe)]
    )
    _raise_failures(answer, "PublishBatch")
    return "It can publish to the topic."


def enqueue(runtime: Runtime, probe: Event) -> str:
    answer = runtime.aws.sqs.send_message_batch(
        QueueUrl=runtime.settings.queue_url,
        Entries=[{"Id": probe.id, "MessageBody": topic.entry_of(probe)["Message"], "MessageGroupId": TENANT}],
    )
    _raise_failures(answer, "SendMessageBatch")
    return "It can send to the queue."


def sightings(runtime: Runtime, probe_ids: Sequence[str]) -> dict[str, Sighting]:
    rows = runtime.db.all("SELECT * FROM authwire.probe_sightings WHERE id = ANY (%(ids)s::uuid[])", ids=probe_ids)
    return {row["id"]: Sighting(row["has_returned"], row["findings"]) for row in rows}


def answer(runtime: Runtime, records: Sequence[Record]) -> tuple[list[Record], list[str]]:
    """Answer the probes in a worker's batch. Returns the other records, and the ids of the probes to have back."""
    others, returning = [], []
    for record in records:
        if not (probe := _read(record)):
            others.append(record)
            continue
        receives = int(record["attributes"]["ApproximateReceiveCount"])
        is_trial = probe["data"].get("trial") is True and not _was_seen(runtime, probe["eventId"])
        findings = _try_permissions(runtime, record, probe) if is_trial else []
        _note(runtime, probe["eventId"], receives, findings)
        if findings and findings[-1]["ok"]:
            returning.append(record["messageId"])
    return others, returning


def sign(runtime: Runtime) -> str:
    runtime.signer.sign({"probe": True})  # with no issuer or audience, so it passes for no token
    return "It can sign tokens."


def _read(record: Record) -> Json | None:
    if TENANT not in record["body"]:
        return None
    try:
        body: Json = json.loads(record["body"])
        is_probe = body["tenantId"] == TENANT and body["eventType"] == TYPE and isinstance(body["data"], dict)
        return body if is_probe and "eventId" in body else None
    except (ValueError, KeyError, TypeError, RecursionError):
        return None


def _try_permissions(runtime: Runtime, record: Record, probe: Json) -> list[Finding]:
    """The last finding says whether it could hide the message."""

    def decrypt() -> str:
        if not probe["data"].get("ciphertext"):
            raise Unwell("Not tried, since the API could not encrypt anything for it. Mend `encryption-key` first.")
        runtime.vault.decrypt(owner(probe["eventId"]), base64.b64decode(probe["data"]["ciphertext"]))
        return "It can decrypt endpoints' secrets."

    def hide() -> str:
        answer = runtime.aws.sqs.change_message_visibility_batch(
            QueueUrl=runtime.settings.queue_url,
            Entries=[{"Id": "0", "ReceiptHandle": record["receiptHandle"], "VisibilityTimeout": _HIDE_SECONDS}],
        )
        _raise_failures(answer, "ChangeMessageVisibilityBatch")
        return "It can hide a message."

    return [
        attempt("worker-decrypt", "worker", decrypt),
        attempt("worker-sign", "worker", lambda: sign(runtime)),
        attempt("worker-hide", "worker", hide),
    ]


def _was_seen(runtime: Runtime, probe_id: str) -> bool:
    """If the database can't be read, the probe counts as seen, so that it is not hidden again and again."""
    try:
        return bool(sightings(runtime, [probe_id]))
    except Exception:
        return True


def _note(runtime: Runtime, probe_id: str, receives: int, findings: list[Finding]) -> None:
    try:
        runtime.db.run(
            """
            WITH forgotten AS (DELETE FROM authwire.probe_sightings WHERE id IN (
                SELECT id FROM authwire.probe_sightings WHERE seen_at < now() - interval '1 hour' AND id <> %(id)s
                FOR UPDATE SKIP LOCKED))
            INSERT INTO authwire.probe_sightings AS seen VALUES (%(id)s, false, %(findings)s, now())
            ON CONFLICT (id) DO UPDATE SET has_returned = seen.has_returned OR %(receives)s > 1
            """,
            id=probe_id,
            receives=receives,
            findings=json.dumps(findings),
        )
    except Exception as error:  # the doctor then reports that no worker answered, and the real messages go on
        logger.error("probe-unanswered", error=describe(error))


def _raise_failures(answer: Mapping[str, Any], operation: str) -> None:
    for failure in answer.get("Failed", []):
        raise ClientError({"Error": {"Code": failure["Code"], "Message": failure.get("Message", "")}}, operation)
