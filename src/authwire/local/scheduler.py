"""A stand-in for the relay's EventBridge schedule, which starts a pass whether or not the last has ended."""

import threading
import time

from authwire.infra.telemetry import logger
from authwire.local import wiring
from authwire.local.functions import Function

_SHORTEST_SECONDS = 0.2
_LONGEST_SECONDS = 365 * 86400
_STOP_SECONDS = 1


def run(relay: Function, speed: float, stopping: threading.Event) -> None:
    interval = min(max(wiring.RELAY_INTERVAL_SECONDS / speed, _SHORTEST_SECONDS), _LONGEST_SECONDS)
    # A slow clock stretches the timeout too, or a pass could not stay awake until the next.
    timeout = wiring.PROMPT_RELAY_TIMEOUT_SECONDS * max(1, interval / wiring.RELAY_INTERVAL_SECONDS)

    def one_pass() -> None:
        try:
            relay.invoke({}, seconds=timeout)
        except Exception:
            if not stopping.is_set():
                logger.exception("relay-invocation-failed")

    passes: list[threading.Thread] = []
    while not stopping.is_set():
        passes = [each for each in passes if each.is_alive()]
        if len(passes) >= wiring.RELAY_CONCURRENCY:
            stopping.wait(_SHORTEST_SECONDS)
            continue
        passes.append(threading.Thread(target=one_pass, daemon=True))
        passes[-1].start()
        stopping.wait(interval)

    deadline = time.monotonic() + _STOP_SECONDS
    for each in passes:
        while each.is_alive() and time.monotonic() < deadline:
            relay.hurry()  # more than once, since a pass may have been about to start
            each.join(0.05)
