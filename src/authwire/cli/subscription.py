"""Keeps an endpoint subscribed to every event type, including those that are registered after it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from authwire.cli import paths
from authwire.cli.client import Api
from authwire.cli.errors import Code, Failure
from authwire.cli.terminal import remark

# Subscribing to these makes Authwire record them on every call, so they have to be asked for.
_ON_REQUEST = ("user.synced", "token.issued")
_LOCAL_SECONDS = 0.5
_DEPLOYED_SECONDS = 5  # there, each look is paid for


def usual_types(api: Api) -> list[str]:
    return [each["name"] for each in api.every(paths.EVENT_TYPES) if each["name"] not in _ON_REQUEST]


@contextmanager
def following(api: Api, endpoint: str, known: list[str]) -> Iterator[None]:
    stopping = threading.Event()
    threading.Thread(target=_follow, args=(api, endpoint, set(known), stopping), daemon=True).start()
    try:
        yield
    finally:
        stopping.set()


def _follow(api: Api, endpoint: str, known: set[str], stopping: threading.Event) -> None:
    while not stopping.wait(_LOCAL_SECONDS if api.is_local else _DEPLOYED_SECONDS):
        try:
            if new := [name for name in usual_types(api) if name not in known]:
                _subscribe(api, endpoint, new)
                known.update(new)
        except Failure as failure:
            if failure.code != Code.UNAVAILABLE and not stopping.is_set():
                remark(f"Event types that are registered from now on will not be received: {failure}")
                return


def _subscribe(api: Api, endpoint: str, new: list[str]) -> None:
    api.patch(endpoint, {"events": [*api.get(endpoint)["events"], *new]})
    remark(f"Also subscribed to {', '.join(new)}.")
    # A type's first events may have come before the subscription, even in the transaction that registered it.
    if firsts := [event["timestamp"] for name in new for event in api.get(paths.EVENTS, type=name)["data"]]:
        api.post(f"{endpoint}/recover", {"since": min(firsts)})
