"""A stand-in for the relay's EventBridge schedule."""

import threading

from authwire.infra.telemetry import logger
from authwire.local import wiring
from authwire.local.functions import Function

_SHORTEST_SECONDS = 0.2


def run(relay: Function, speed: float, stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            relay.invoke({})
        except Exception:
            logger.exception("relay-invocation-failed")
        stopping.wait(max(wiring.RELAY_INTERVAL_SECONDS / speed, _SHORTEST_SECONDS))
