"""The deployer's own code, from the module that `AUTHWIRE_EXTENSIONS` names."""

import inspect
import re
from collections import defaultdict
from collections.abc import Callable
from importlib import import_module
from typing import Any

from authwire.events.triggers import Trigger
from authwire.infra.errors import describe
from authwire.infra.settings import SettingsError
from authwire.wire.formats import trigger_named
from authwire.wire.invoker import Invoker
from authwire.wire.transports import Destination

HookFunction = Callable[[dict[str, Any], Any], object]


class Extensions:
    def __init__(self) -> None:
        self.hooks: dict[Trigger, list[HookFunction]] = defaultdict(list)
        self.destinations: dict[str, Destination] = {}
        self.invoker: Invoker | None = None


class App:
    """What the module's `setup(app)` is given."""

    def __init__(self, extensions: Extensions) -> None:
        self._extensions = extensions

    def hook(self, trigger: str, fn: HookFunction) -> None:
        """Run `fn(event, api)` at this trigger, for every tenant, before their stored hooks."""
        self._extensions.hooks[trigger_named(trigger)].append(_callable(fn, "a hook"))

    def destination(self, obj: Destination) -> None:
        """Deliver events to `obj`, with retries and dead letters of its own."""
        name = getattr(obj, "name", None)
        if not isinstance(name, str) or not re.fullmatch(r"[\w.-]{1,64}", name, re.ASCII):
            raise ValueError("a destination's name must be 1 to 64 letters, digits, dots, - or _")
        if name in self._extensions.destinations:
            raise ValueError(f"two destinations are named {name!r}")
        for method in ("accepts", "transform", "deliver"):
            _callable(getattr(obj, method, None), f"{name}.{method}")
        self._extensions.destinations[name] = obj

    def invoker(self, fn: Invoker) -> None:
        """Have `fn(webhook, send)` wrap every outgoing webhook."""
        if self._extensions.invoker:
            raise ValueError("there can be only one invoker")
        self._extensions.invoker = _callable(fn, "the invoker")


def load(module_name: str) -> Extensions:
    extensions = Extensions()
    if module_name:
        try:
            import_module(module_name).setup(App(extensions))
        except Exception as error:
            raise SettingsError(f"AUTHWIRE_EXTENSIONS: {module_name} failed: {describe(error)}") from error
    return extensions


def _callable(fn: Any, what: str) -> Any:
    # Calling a coroutine function does nothing, which would pass for an allow or a delivery.
    if not callable(fn) or inspect.iscoroutinefunction(fn):
        raise TypeError(f"{what} must be a plain function, not async")
    return fn
