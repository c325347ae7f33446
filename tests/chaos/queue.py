"""A standard SQS queue in memory. Unlike moto's, a call costs the same at any depth."""

import heapq
import itertools
import threading
import time
from dataclasses import dataclass, field
from uuid import uuid4

from authwire.local import wiring


@dataclass
class Message:
    body: str
    attributes: dict
    id: str = field(default_factory=lambda: str(uuid4()))
    receives: int = 0
    visible_at: float = 0


@dataclass(frozen=True)
class Receipt:
    message: Message
    receives: int

    @property
    def handle(self):
        return f"{self.message.id}/{self.receives}"

    @property
    def record(self):
        """As Lambda hands it to the worker."""
        return {
            "messageId": self.message.id,
            "receiptHandle": self.handle,
            "body": self.message.body,
            "attributes": {"ApproximateReceiveCount": str(self.receives)},
        }


class Queue:
    def __init__(self, visibility_seconds=wiring.VISIBILITY_SECONDS, max_receives=wiring.MAX_RECEIVE_COUNT):
        self.dead_letters = []
        self._visibility_seconds = visibility_seconds
        self._max_receives = max_receives
        self._messages = {}
        self._line = []  # a heap, whose entries are passed over once their message has moved or gone
        self._turns = itertools.count()
        self._skipped = 0
        self._changed = threading.Condition()

    def __len__(self):
        return len(self._messages)

    def in_flight(self):
        with self._changed:
            now = self._now()
            return sum(each.receives > 0 and each.visible_at > now for each in self._messages.values())

    def send(self, body, attributes=None, *, delay=0):
        """A negative delay puts the message ahead of those sent that recently."""
        message = Message(body, attributes or {})
        with self._changed:
            self._messages[message.id] = message
            self._show_in(message, delay)
        return message.id

    def receive(self, limit, *, wait=0):
        with self._changed:
            if not (receipts := self._take(limit)) and wait:
                self._changed.wait(min(wait, self._line[0][0] - self._now()) if self._line else wait)
                receipts = self._take(limit)
            return receipts

    def hide(self, handle, seconds):
        """Returns whether the handle was good."""
        with self._changed:
            if message := self._held_by(handle):
                self._show_in(message, seconds)
            return message is not None

    def delete(self, handle):
        with self._changed:
            if message := self._held_by(handle):
                del self._messages[message.id]
            return message is not None

    def settle(self, receipts, answer):
        """Delete the messages that the worker's answer does not ask to have back."""
        returning = {each["itemIdentifier"] for each in answer["batchItemFailures"]}
        for each in receipts:
            if each.message.id not in returning:
                self.delete(each.handle)

    def skip(self, seconds):
        with self._changed:
            self._skipped += seconds
            self._changed.notify_all()

    def _take(self, limit):
        receipts, now = [], self._now()
        while self._line and self._line[0][0] <= now and len(receipts) < limit:
            visible_at, _, message = heapq.heappop(self._line)
            if message.id not in self._messages or message.visible_at != visible_at:
                continue
            if message.receives >= self._max_receives:
                self.dead_letters.append(self._messages.pop(message.id))
                continue
            message.receives += 1
            receipts.append(Receipt(message, message.receives))
            self._show_in(message, self._visibility_seconds)
        return receipts

    def _show_in(self, message, seconds):
        message.visible_at = self._now() + seconds
        heapq.heappush(self._line, (message.visible_at, next(self._turns), message))
        self._changed.notify()

    def _held_by(self, handle):
        return self._messages.get(handle.partition("/")[0])

    def _now(self):
        return time.monotonic() + self._skipped
