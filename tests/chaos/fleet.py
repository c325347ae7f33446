"""Lambda's part: it keeps worker and relay processes invoked, replaces dead ones, and notes each invocation."""

import math
import threading
import time
from contextlib import closing
from dataclasses import dataclass

from authwire.local import wiring
from tests.chaos.process import Died, Process, Raised, TimedOut
from tests.support.release import RELEASE


@dataclass(slots=True)
class Invocation:
    sender: str  # its process's address
    started: float
    ended: float = math.inf
    killed: bool = False
    is_released: bool = False  # it ran the release's code


class Fleet:
    """Keeps `size` processes, each taking its next `_turn` as soon as it has finished the last."""

    def __init__(self, spec, size, *, released=0, **process_options):
        self.size = size
        self.released = released  # how many of them run the release. After a change, each finishes its invocation
        self.busy = {}  # by process, its invocation
        self.invocations = []
        self.timeouts = []  # the invocations that were killed at the function's timeout
        self.mishaps = []  # failures that nobody injected
        self._spec = spec
        self._process_options = process_options
        self._processes = {}  # by place, as are those that have finished starting
        self._warm = {}
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._threads = [threading.Thread(target=self._keep_one, args=[place], daemon=True) for place in range(size)]
        for thread in self._threads:
            thread.start()

    def wait_until_warm(self):
        """Until each place has started a process of the version that it is to run."""
        deadline = time.monotonic() + 120 + self._spec.timeout_seconds
        while not all(place in self._warm and self._is_wanted(place) for place in range(self.size)):
            if time.monotonic() > deadline:
                raise TimeoutError(f"{self._spec.module} did not start: {self.mishaps[:1]}")
            time.sleep(0.02)

    def close(self):
        with self._lock:
            self._stopping.set()
            for process in self._processes.values():
                process.kill()
        for thread in self._threads:
            thread.join()

    def _keep_one(self, place):
        while process := self._start(place):
            with closing(process):
                try:
                    process.warm()
                    self._warm[place] = process
                    while not process.killed and self._is_wanted(place):
                        self._turn(process)
                except Died as death:
                    if not process.killed:
                        self.mishaps.append(str(death))
                        self._stopping.wait(1)

    def _commit_for(self, place):
        return RELEASE if place < self.released else None

    def _is_wanted(self, place):
        return self._warm[place].commit == self._commit_for(place)

    def _start(self, place):
        with self._lock:
            if self._stopping.is_set():
                return None
            self._processes[place] = Process(self._spec, commit=self._commit_for(place), **self._process_options)
            return self._processes[place]

    def _invoke(self, process, event):
        invocation = self.busy[process] = Invocation(process.address, time.time(), is_released=bool(process.commit))
        self.invocations.append(invocation)
        try:
            return process.invoke(event, in_time=True)
        except Died as death:
            invocation.killed = process.killed
            if isinstance(death, TimedOut):
                self.timeouts.append(invocation)
            raise
        finally:
            invocation.ended = time.time()
            del self.busy[process]

    def _turn(self, process):
        raise NotImplementedError


class Workers(Fleet):
    """The SQS event source mapping, with `ReportBatchItemFailures`."""

    def __init__(self, spec, size, queue, **process_options):
        self._queue = queue
        super().__init__(spec, size, **process_options)

    def _turn(self, process):
        if not (receipts := self._queue.receive(wiring.BATCH_SIZE, wait=0.2)):
            return
        try:
            answer = self._invoke(process, {"Records": [each.record for each in receipts]})
        except Raised as error:
            self.mishaps.append(str(error))
            return
        self._queue.settle(receipts, answer)


class Relays(Fleet):
    """The schedule. With more than one process, passes overlap."""

    def __init__(self, spec, size, interval_seconds, **process_options):
        self._interval_seconds = interval_seconds
        super().__init__(spec, size, **process_options)

    def _turn(self, process):
        try:
            self._invoke(process, {})
        except Raised as error:
            # Without Postgres a pass is meant to fail, so that its alarm rings.
            if not any(name in str(error) for name in ("psycopg.", "ReadOnlyServer")):
                self.mishaps.append(str(error))
        self._stopping.wait(self._interval_seconds)
