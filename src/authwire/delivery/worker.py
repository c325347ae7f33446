"""One invocation of the worker: SQS records in, and for each the decision to delete it or to have it back."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID

import psycopg

from authwire.delivery import wakeups
from authwire.delivery.claims import Outcome
from authwire.delivery.shift import Shift
from authwire.infra.aws import AWS_ERRORS
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger, put_metrics
from authwire.runtime import Runtime

_RECEIVES_TO_SPARE = 10
_FAULT_WAIT_SECONDS = 30
# How long the spare message is hidden. The first is for a worker that has been sending and leaves work behind, and the
# second for one that could send nothing, as when limits hold the work back.
_HANDOVER_SECONDS = 1
_HELD_BACK_SECONDS = 5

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
    """Returns the ids of the messages that must come back, having set when they will."""
    messages = [Message.of(record) for record in records]
    # One message is enough to wake an event, so a second in the same batch is deleted.
    invocation = _Invocation(runtime, {each.event_id: each for each in messages if each.event_id}, on_finished)
    fault_wait = max(1, round(runtime.clock.scaled(_FAULT_WAIT_SECONDS).total_seconds()))
    try:
        hidden = invocation.deliver(seconds_left) if invocation.messages else {}
    except (psycopg.Error, *AWS_ERRORS) as error:
        logger.error("batch-postponed", error=describe(error))
        put_metrics({"OwnFaults": len(invocation.messages)})
        # A worn-out message is deleted even now. That loses nothing, since the relay finds all unfinished work.
        hidden = dict.fromkeys(invocation.reusable(), fault_wait)
    # Unreadable messages keep coming back, until SQS moves them to the dead-letter queue.
    hidden |= {each: fault_wait for each in messages if not each.event_id}
    runtime.queue.hide({each.receipt: seconds for each, seconds in hidden.items()})
    return [each.id for each in (*hidden, *invocation.released)]


class _Invocation:
    def __init__(self, runtime: Runtime, messages: dict[str, Message], on_finished: OnFinished) -> None:
        self.messages = messages  # those that it still holds, by event
        self.released: list[Message] = []
        self._reported: set[str] = set()
        self._runtime = runtime
        self._on_finished = on_finished

    def deliver(self, seconds_left: float) -> dict[Message, int]:
        """Work, then say for how many seconds to hide each message that is still needed."""
        shift = Shift(
            self._runtime,
            list(self.messages),
            seconds_left,
            has_returned=any(each.receive_count > 1 for each in self.messages.values()),
            wake_another=self._release_one,
            on_recorded=self._report_acknowledged,
        )
        try:
            last = self._runtime.sender.run(shift.run())
        finally:
            put_metrics(shift.counts)
        waiting = defaultdict(list)
        for delivery in last.waiting or ():
            waiting[delivery.event_id].append(delivery)
        finished = self.messages.keys() - waiting.keys() - last.being_routed - self._reported
        self._on_finished(self._runtime, {key: self.messages[key].event_type for key in finished})

        hidden = self._plan(waiting)
        hidden |= {each: _HANDOVER_SECONDS for each in self.reusable() if each.event_id in last.being_routed}
        waits = []
        if last.found_due or last.look_again:
            waits.append(_HANDOVER_SECONDS if shift.counts else _HELD_BACK_SECONDS)
        if last.next_due:
            waits.append(max(1, math.ceil((last.next_due - self._runtime.clock.now()).total_seconds())))
        if waits:
            self._keep_a_spare(hidden, min(waits))
        return hidden

    def reusable(self) -> list[Message]:
        """The messages that may be hidden and received again."""
        return [each for each in self.messages.values() if not self._is_worn_out(each)]

    def _plan(self, waiting: Mapping[str, Sequence[wakeups.Waiting]]) -> dict[Message, int]:
        clock = self._runtime.clock
        now = clock.now()
        plans = {
            message: wakeups.plan(waiting[key], worn_out=self._is_worn_out(message), now=now, clock=clock)
            for key, message in self.messages.items()
            if key in waiting
        }
        if relay_times := [change for plan in plans.values() for change in plan.relay_times]:
            wakeups.set_relay_times(self._runtime.db, relay_times)
        return {message: plan.hide_seconds for message, plan in plans.items() if plan.hide_seconds}

    def _keep_a_spare(self, hidden: dict[Message, int], seconds: int) -> None:
        """Make sure that some message wakes a worker within `seconds`, for due work that may have no message.

        A worker may not send to its own queue, so it keeps one of the messages that it holds.
        """
        if not (reusable := self.reusable()) or min(hidden.values(), default=seconds + 1) <= seconds:
            return
        spare, now = min(reusable, key=lambda each: (each in hidden, each.receive_count)), self._runtime.clock.now()
        if wakeups.needs_spare_message(self._runtime.db, now=now, seconds=seconds, receives=spare.receive_count):
            hidden[spare] = seconds

    def _release_one(self) -> None:
        """Show a message again at once. The worker that gets it takes over its event too."""
        for message in self.reusable()[:1]:
            self.released.append(self.messages.pop(message.event_id or ""))
            self._runtime.queue.hide({message.receipt: 0})

    def _report_acknowledged(self, outcomes: Sequence[Outcome]) -> None:
        """Report these now and not at the end: their messages may be gone, and this worker may stay awake for long."""
        types = {each.claim.event.id: each.claim.event.type for each in outcomes if not each.error}
        try:
            self._on_finished(self._runtime, types)
            self._reported |= {key for key in types if key in self.messages}
        except psycopg.Error as error:  # the exchange before it has committed, and its claims must still be sent
            logger.warning("database-failed", error=describe(error))

    def _is_worn_out(self, message: Message) -> bool:
        return message.receive_count >= self._runtime.settings.max_receive_count - _RECEIVES_TO_SPARE
