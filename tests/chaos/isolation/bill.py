"""The worker-seconds that a steady trickle to a slow receiver takes, against 0.2.0."""

import math
import time

from authwire.local import wiring
from tests.chaos.isolation import traffic
from tests.chaos.receivers import Endpoint
from tests.chaos.stage import staged

_SLOW = Endpoint("slow", ("user.updated",), timeout_seconds=30, answer_seconds=0.25)
_RATE = 5
_MOST = 1.25
_SECONDS = 30
_WARM_UP_SECONDS = 5


def measure(scale):
    seconds = _SECONDS * scale
    now, released = (_worker_seconds(seconds, released=each) for each in (False, True))
    line = (
        f"{_RATE} events a second to a {_SLOW.answer_seconds * 1000:.0f} ms receiver for {seconds:.0f} s took"
        f" {now:.1f} worker-seconds, {now / released:.2f} times 0.2.0's {released:.1f} (at most {_MOST} times)"
    )
    yield line, now <= _MOST * released


def _worker_seconds(seconds, *, released):
    with staged([_SLOW], workers=wiring.WORKER_CONCURRENCY, released=released) as stage:
        _trickle(stage, _WARM_UP_SECONDS)
        started = time.time()
        _trickle(stage, seconds)
        traffic.check_handlers(stage)
        return traffic.total(traffic.spans_awake(stage, started, time.time()))


def _trickle(stage, seconds):
    """Returns once every message is gone, since one that comes back is paid for too."""
    sent = dict(traffic.post(stage, _SLOW, number) for number in traffic.paced(_RATE, seconds))
    assert max(traffic.latencies(stage, _SLOW, sent).values()) < math.inf, "an event never arrived"
    deadline = time.monotonic() + traffic.PATIENCE_SECONDS
    while len(stage.cloud.queue) or stage.workers.busy:
        assert time.monotonic() < deadline, f"{len(stage.cloud.queue)} messages are still there"
        time.sleep(0.1)
