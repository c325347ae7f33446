"""Wire formats. Every public module here defines one as `FORMAT`, and is found by its name."""

import hmac
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import NamedTuple

from authwire.events.model import Event
from authwire.events.triggers import Trigger
from authwire.wire import refusals
from authwire.wire.verdicts import Refuse, Verdict


class Signing(NamedTuple):
    """What a format may use for its own headers."""

    body: bytes
    key: hmac.HMAC
    delivery_id: str
    service_token: str | None

    def hex_hmac(self) -> str:
        signature = self.key.copy()
        signature.update(self.body)
        return signature.hexdigest()


@dataclass(frozen=True)
class Format:
    timeout_seconds: int
    render: Callable[[Event], bytes]
    headers: Callable[[Event, Signing], dict[str, str]]
    header_prefix: str  # custom headers may not start with it
    names: Mapping[str, str] = field(default_factory=dict)  # the format's names for our event types and triggers
    read_verdict: Callable[[bytes], Verdict] | None = None  # without it, the format has no blocking hooks
    uses_service_token: bool = False
    # Asked before `read_verdict`, about every answer, with its HTTP status if it has one.
    find_refusal: Callable[[int | None, bytes], Refuse | None] = lambda _status, body: refusals.find(body)

    def ours(self, name: str) -> list[str]:
        """Our event types and triggers that go by this name in the format."""
        return [ours for ours, theirs in self.names.items() if theirs == name]


@cache
def all_formats() -> dict[str, Format]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_")
    return {name: import_module(f"{__name__}.{name}").FORMAT for name in names}


def hook_formats() -> list[str]:
    return [name for name, each in all_formats().items() if each.read_verdict]


def trigger_named(name: str) -> Trigger:
    """The trigger that has this name, ours or any format's."""
    triggers = {each.value: each for each in Trigger}
    for candidate in (name, *(ours for each in all_formats().values() for ours in each.ours(name))):
        if candidate in triggers:
            return triggers[candidate]
    raise ValueError(f"{name[:64]!r} is not a trigger; choose from {', '.join(triggers)}")
