"""Processes that are invoked on demand, as the API's are. Each starts when it is first needed."""

import itertools
import threading
import time

from tests.chaos.fleet import Invocation
from tests.chaos.process import Process, TimedOut
from tests.support.release import RELEASE


class Pool:
    def __init__(self, spec, size, *, released=0, **process_options):
        self.size = size
        self.released = released  # how many of its places run the release. A change holds from their next invocation
        self._spec = spec
        self._process_options = process_options
        self._processes = {}
        self._turns = [threading.Lock() for _ in range(size)]

    def invoke_at(self, place, event, *, in_time=False):
        commit = RELEASE if place < self.released else None
        with self._turns[place]:
            process = self._processes.get(place)
            if not process or process.killed or process.commit != commit:
                if process:
                    process.close()
                process = self._processes[place] = Process(self._spec, commit=commit, **self._process_options)
            return process.invoke(event, in_time=in_time)

    def close(self):
        for process in self._processes.values():
            process.close()


class Api(Pool):
    """What the gateway invokes. Its places take the requests in turn."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.timeouts = []  # invocations
        self._requests = itertools.count()

    def invoke(self, event):
        place, started = next(self._requests) % self.size, time.time()
        try:
            return self.invoke_at(place, event, in_time=True)
        except TimedOut as late:
            self.timeouts.append(Invocation(late.address, started, time.time(), killed=True))
            return {"statusCode": 503, "headers": {}}
