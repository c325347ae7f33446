"""Lambda's part: it keeps worker and relay processes invoked, replaces dead ones, and notes each invocation."""

import math
import threading
import time
from contextlib import closing
from dataclasses import dataclass

from authwire.local import wiring
from tests.chaos.process import Died, Process, Raised


@dataclass
class Invocation:
    sender: str  # its process's address
    started: float
    ended: float = math.inf
    killed: bool = False


class Fleet:
    """Keeps `size` processes, each taking its next `_turn` as soon as it has finished the last."""

    def __init__(self, spec, size, **process_options):
        self.busy = {}  # by process, its invocation
        self.invocations = []
        self.mishaps = []  # failures that nobody injected
        self._spec = spec
        self._process_options = process_options
        self._processes = set()
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._warmed = threading.Semaphore(0)
        self._threads = [threading.Thread(target=self._keep_one, daemon=True) for _ in range(size)]
        for thread in self._threads:
            thread.start()

    def wait_until_warm(self):
        for _ in self._threads:
            if not self._warmed.acquire(timeout=120):
                raise TimeoutError(f"{self._spec.module} did not start: {self.mishaps[:1]}")

    def close(self):
        with self._lock:
            self._stopping.set()
            for process in self._processes:
                process.kill()
        for thread in self._threads:
            thread.join()

    def _keep_one(self):
        while process := self._start():
            with closing(process):
                try:
                    process.warm()
                    self._warmed.release()
                    while not process.killed:
                        self._turn(process)
                except Died as death:
                    if not process.killed:
                        self.mishaps.append(str(death))
                        self._stopping.wait(1)

    def _start(self):
        with self._lock:
            if self._stopping.is_set():
                return None
            process = Process(self._spec, **self._process_options)
            self._processes.add(process)
            return process

    def _invoke(self, process, event):
        invocation = self.busy[process] = Invocation(process.address, time.time())
        self.invocations.append(invocation)
        try:
            return process.invoke(event)
        except Died:
            invocation.killed = process.killed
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
            if "psycopg." not in str(error):  # without Postgres a pass is meant to fail, so that its alarm rings
                self.mishaps.append(str(error))
        self._stopping.wait(self._interval_seconds)
