"""One invocation of the worker: SQS records in, and for each the decision to delete it or to have it back."""

import json
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID

import psycopg

from authwire.delivery import claims, wakeups
from authwire.delivery.batch import Batch
from authwire.infra.aws import AWS_ERRORS
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger, put_metrics
from authwire.runtime import Runtime

_RECEIVES_TO_SPARE = 10
_FAULT_WAIT_SECONDS = 30

# Told of the events that have nothing left to wait for, with their types where the message gave one.
OnFinished = Callable[[Runtime, Mapping[str, str | None]], None]


@dataclass(frozen=True, slots=True)
class Message:
    id: str
    receipt: str
    receive_count: int
    event_id: str | None  # None: this is no message of ours
    event_type: str | None = None

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        known = (record["messageId"], record["receiptHandle"], int(record["attributes"]["ApproximateReceiveCount"]))
        try:
            body = json.loads(record["body"])
            return cls(*known, str(UUID(body["eventId"])), str(body["eventType"]) if "eventType" in body else None)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            logger.error("message-unreadable", messageId=record["messageId"])
            return cls(*known, None)


def process(
    runtime: Runtime, records: Sequence[Mapping[str, Any]], seconds_left: float, on_finished: OnFinished
) -> list[str]:
    """Returns the ids of the messages that must come back, having set when they will."""
    messages = [Message.of(record) for record in records]
    # One message is enough to wake an event, so a second in the same batch is deleted.
    ours = {each.event_id: each for each in messages if each.event_id}
    fault_wait = max(1, round(runtime.clock.scaled(_FAULT_WAIT_SECONDS).total_seconds()))
    try:
        hidden = _deliver(runtime, ours, seconds_left, on_finished) if ours else {}
    except (psycopg.Error, *AWS_ERRORS) as error:
        logger.error("batch-postponed", error=describe(error))
        put_metrics({"OwnFaults": len(ours)})
        # Nothing is lost with a worn-out message: unfinished work is always known to the relay.
        hidden = {each: fault_wait for each in ours.values() if not _is_worn_out(runtime, each)}
    # Unreadable messages keep coming back, until SQS moves them to the dead-letter queue.
    hidden |= {each: fault_wait for each in messages if not each.event_id}
    runtime.queue.hide({each.receipt: seconds for each, seconds in hidden.items()})
    return [each.id for each in hidden]


def _deliver(
    runtime: Runtime, messages: Mapping[str, Message], seconds_left: float, on_finished: OnFinished
) -> dict[Message, int]:
    batch = Batch(runtime, list(messages), seconds_left)
    try:
        unfinished = runtime.sender.run(batch.run())
    finally:
        put_metrics(batch.counts)
    waiting = defaultdict(list)
    for delivery in unfinished:
        waiting[delivery.event_id].append(delivery)
    on_finished(runtime, {key: each.event_type for key, each in messages.items() if key not in waiting})

    now = runtime.clock.now()
    plans = {
        messages[key]: wakeups.plan(
            deliveries, worn_out=_is_worn_out(runtime, messages[key]), now=now, clock=runtime.clock
        )
        for key, deliveries in waiting.items()
    }
    if relay_times := [change for plan in plans.values() for change in plan.relay_times]:
        claims.set_relay_times(runtime, relay_times)
    return {message: plan.hide_seconds for message, plan in plans.items() if plan.hide_seconds}


def _is_worn_out(runtime: Runtime, message: Message) -> bool:
    return message.receive_count >= runtime.settings.max_receive_count - _RECEIVES_TO_SPARE
