"""Seeded faults in AWS calls and in messages."""

import random
import threading
from collections import Counter

FAILED_CALLS = {"sns": 0.05, "sqs": 0.05, "kms": 0.3}  # KMS is asked only by a cold worker
# `partial` fails some of a batch's entries. `unanswered` does the work and reports a failure.
# `stalled` does the work after the client has given up.
WAYS_TO_FAIL = ("error", "error", "throttled", "throttled", "partial", "partial", "unanswered", "unanswered", "stalled")
MESSAGE_FAULTS = {"dropped": 0.03, "duplicated": 0.1, "delayed": 0.1, "reordered": 0.1}


class Mischief:
    """Does nothing until `calls` or `messages` is turned on, or a service is put in `down`."""

    def __init__(self, seed=0):
        self.calls = self.messages = False
        self.down = set()
        self.dropping_next = False
        self.counts = Counter()
        self._chance = {name: random.Random(f"{seed}:{name}") for name in (*FAILED_CALLS, "messages")}
        self._lock = threading.Lock()

    def count(self, fault, times=1):
        with self._lock:
            self.counts[fault] += times

    def call_fault(self, service):
        """How this call fails, if it does."""
        chance = self._chance[service]
        with self._lock:
            if service in self.down:
                fault = "error"
            elif self.calls and chance.random() < FAILED_CALLS[service]:
                fault = chance.choice(WAYS_TO_FAIL)
            else:
                return None
            self.counts[f"{service.upper()} calls failed"] += 1
            return fault

    def delays(self):
        """A delay for each copy of a message that is to reach the queue."""
        if not self.messages:
            return [0]
        chance = self._chance["messages"]
        with self._lock:
            (fault,) = chance.choices(
                [*MESSAGE_FAULTS, None], [*MESSAGE_FAULTS.values(), 1 - sum(MESSAGE_FAULTS.values())]
            )
            if self.dropping_next:
                fault, self.dropping_next = "dropped", False
            if fault:
                self.counts[f"messages {fault}"] += 1
            return {
                "dropped": [],
                "duplicated": [0, chance.uniform(0, 0.1), chance.uniform(0, 3)],  # one while the first is at work
                "delayed": [chance.uniform(0, 5)],
                "reordered": [chance.uniform(-5, 0)],
                None: [0],
            }[fault]
