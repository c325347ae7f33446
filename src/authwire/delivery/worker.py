"""The adapter between SQS and the engine: records in, and for each the decision to delete it or to have it back."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID

import psycopg

from authwire.aws.clients import AWS_ERRORS
from authwire.delivery import messages
from authwire.delivery.claims import Outcome
from authwire.delivery.loop import Engine
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger, put_metrics
from authwire.runtime import Runtime

_RECEIVES_TO_SPARE = 10
_FAULT_WAIT_SECONDS = 30

# It is called with the ids of events whose deliveries may all have finished, each with its type if that is known.
OnFinished = Callable[[Runtime, Mapping[str, str | None]], None]


@dataclass(frozen=True, slots=True)
class Message:
    id: str
    receipt: str
    receive_count: int
    event_id: str | None  # None if the message can't be read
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
    """Returns the ids of the messages that must come back, having set when they will. Lambda deletes the others."""
    batch = [Message.of(record) for record in records]
    invocation = _Invocation(runtime, [each for each in batch if each.event_id], on_finished)
    fault_wait = max(1, round(runtime.clock.scaled(_FAULT_WAIT_SECONDS).total_seconds()))
    try:
        hidden = invocation.deliver(seconds_left) if invocation.in_hand else {}
    except (psycopg.Error, *AWS_ERRORS) as error:
        logger.error("batch-postponed", error=describe(error))
        put_metrics({"OwnFaults": len(invocation.in_hand)})
        # A worn-out message is deleted even now. That loses nothing, since the relay finds all unfinished work.
        hidden = dict.fromkeys(invocation.reusable(), fault_wait)
    # Unreadable messages keep coming back, until SQS moves them to the dead-letter queue.
    hidden |= {each: fault_wait for each in batch if not each.event_id}
    runtime.queue.hide({each.receipt: seconds for each, seconds in hidden.items()})
    return [each.id for each in (*hidden, *invocation.released)]


class _Invocation:
    def __init__(self, runtime: Runtime, batch: Sequence[Message], on_finished: OnFinished) -> None:
        # One message is enough for an event, so only the one that has been received least often is kept.
        self.in_hand = {each.event_id or "": each for each in sorted(batch, key=lambda each: -each.receive_count)}
        # A message that has come back may be the spare. Any other is often for an event that has been sent already.
        self._has_returned = any(each.receive_count > 1 for each in batch)
        self.released: list[Message] = []
        self._reported: set[str] = set()
        self._runtime = runtime
        self._on_finished = on_finished

    def deliver(self, seconds_left: float) -> dict[Message, int]:
        """Work if that is called for, then say for how many seconds to hide each message that is still needed."""
        progress = self._read_progress()
        is_needed = self._has_returned or bool(progress.unfinished_events())
        # Work gathers in as few workers as can carry it. But what a colleague has left once is not left to it again.
        was_left = self._has_returned and progress.is_any_due(self._runtime.clock.now())
        can_leave_it = progress.has_colleague and not was_left
        has_sent = False
        if is_needed and not can_leave_it:
            has_sent = self._work(seconds_left, list(progress.unrouted))
            progress = self._read_progress()

        finished = self.in_hand.keys() - progress.unfinished_events() - self._reported
        self._on_finished(self._runtime, {key: self.in_hand[key].event_type for key in finished})
        return self._hide(progress, has_sent) if is_needed else {}

    def reusable(self) -> list[Message]:
        """The messages that may be hidden and received again."""
        return [each for each in self.in_hand.values() if not self._is_worn_out(each)]

    def _work(self, seconds_left: float, new_events: Sequence[str]) -> bool:
        engine = Engine(
            self._runtime, seconds_left, on_recorded=self._report_acknowledged, on_short_of_time=self._release_one
        )
        try:
            self._runtime.sender.run(engine.deliver_due(new_events))
        finally:
            put_metrics(engine.counts)
        return bool(engine.counts)

    def _hide(self, progress: messages.Progress, has_sent: bool) -> dict[Message, int]:
        db, clock, now = self._runtime.db, self._runtime.clock, self._runtime.clock.now()
        plans = {
            message: messages.plan(key, progress, is_worn_out=self._is_worn_out(message), now=now, clock=clock)
            for key, message in self.in_hand.items()
        }
        if relay_times := [change for plan in plans.values() for change in plan.relay_times]:
            messages.set_relay_times(db, relay_times)
        hidden = {message: plan.hide_seconds for message, plan in plans.items() if plan.hide_seconds}

        seconds = messages.spare_seconds(progress, has_sent=has_sent, now=now, clock=clock)
        if seconds and self.reusable() and all(each > seconds for each in hidden.values()):
            spare = min(self.reusable(), key=lambda each: (each in hidden, each.receive_count))
            if messages.must_keep_spare(db, now=now, seconds=seconds, receives=spare.receive_count):
                hidden[spare] = seconds
        return hidden

    def _read_progress(self) -> messages.Progress:
        return messages.read_progress(self._runtime.db, list(self.in_hand), self._runtime.clock.now())

    def _release_one(self) -> None:
        """Wake a fresh worker, by showing one message again at once. That worker takes over its event too."""
        if not self.released and (reusable := self.reusable()):
            self.released.append(self.in_hand.pop(reusable[0].event_id or ""))
            self._runtime.queue.hide({reusable[0].receipt: 0})

    def _report_acknowledged(self, outcomes: Sequence[Outcome]) -> None:
        """Report these now and not at the end: their messages may be gone, and this worker may stay awake for long."""
        types = {each.claim.event.id: each.claim.event.type for each in outcomes if not each.error}
        self._on_finished(self._runtime, types)
        self._reported |= self.in_hand.keys() & types.keys()

    def _is_worn_out(self, message: Message) -> bool:
        return message.receive_count >= self._runtime.settings.max_receive_count - _RECEIVES_TO_SPARE
