"""The ways in which a request can travel. Every public module here defines one as `TRANSPORT`."""

import pkgutil
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Protocol

from pydantic.alias_generators import to_camel

from authwire.aws.clients import Aws
from authwire.events.model import Event
from authwire.infra.errors import ValidationError
from authwire.infra.settings import Settings
from authwire.values.models import Input, Json
from authwire.values.setting import Links, Setting, Storage, sealed, setting
from authwire.wire.reply import Reply
from authwire.wire.request import Request

REQUEST = "Format, retries, signing and headers"  # a group of the endpoint form


class Destination(Protocol):
    @property
    def name(self) -> str: ...
    def accepts(self, event: Event) -> bool: ...
    def transform(self, event: Event) -> Any: ...
    def deliver(self, payload: Any) -> object: ...


@dataclass(frozen=True)
class TransportContext:
    """What a transport may use."""

    settings: Settings
    aws: Aws
    destinations: Mapping[str, Destination]


class NotTaken(Reply):
    """The receiver's platform turned the request away for now. A hook has failed, but a delivery spends no attempt."""


class Options(Input):
    """The settings that every transport takes. One that has more, plain or sealed, declares them in a subclass."""

    only_for: ClassVar[str] = ""  # says which URLs have a subclass's settings

    headers: dict[str, str] | None = setting(
        None,
        "Extra request headers. They are stored encrypted, so answers show only names, and a change replaces them all.",
        Setting(
            "Custom headers",
            REQUEST,
            links=Links.ENDPOINT,
            storage=Storage(lambda headers: list(headers or ()), sealed_beside="header_names"),
            shown_as=list[str],
        ),
        max_length=50,
    )


class Transport(ABC):
    prefix: ClassVar[str]  # if several transports take an address, the one with the longest prefix gets it
    carries_headers: ClassVar[bool] = False
    gives_service_token: ClassVar[bool] = False  # whether it hands one to the receiver, in any format
    is_for_tenants: ClassVar[bool] = True  # whether an endpoint or a hook may use it, and the invoker wraps it
    gives_answer: ClassVar[bool] = True  # whether the receiver can reply, as a blocking hook must
    options: ClassVar[type[Options]] = Options

    def __init__(self, context: TransportContext) -> None:
        self._context = context

    @classmethod
    def pattern(cls) -> str:
        """Matches the start of its addresses, in Python and in the console."""
        return re.escape(cls.prefix)

    @classmethod
    def configure(cls, options: Json, *, tenant_id: str, settings: Settings) -> Json:
        """Its settings as `Target.options` holds them, or `ValidationError`. Asked when saved, and again when used.

        When they are saved, a sealed one that the change leaves alone is absent.
        """
        return options

    @staticmethod
    @abstractmethod
    def resolve(address: str, *, tenant_id: str, base_url: str | None, settings: Settings) -> str:
        """The address to send to, or `ValidationError`. Asked when saved, and again when used: settings change."""

    @abstractmethod
    async def send(self, request: Request, *, deadline: float, read_limit: int) -> Reply:
        """The caller cancels it at `deadline`, in the loop's time. It raises only for our own faults."""

    async def close(self) -> None:  # noqa: B027  most keep nothing open
        """Release what is kept between requests."""


def kind_of(address: str) -> type[Transport]:
    return next(each for each in all_kinds() if re.match(each.pattern(), address))


def check(address: str, *, tenant_id: str, base_url: str | None, settings: Settings) -> None:
    """Refuse an address that this tenant's endpoints and hooks may not have."""
    kind = kind_of(address)
    if not kind.is_for_tenants:
        raise ValidationError("url: must start with https://")
    kind.resolve(address, tenant_id=tenant_id, base_url=base_url, settings=settings)


def check_options(stored: Json, given: Json, *, tenant_id: str, settings: Settings) -> Json:
    """Check a change of the URL or of its transport's settings. Gives a null for each of other transports'."""
    kind = kind_of(given.get("url") or stored["url"])
    own = kind.options.model_fields
    others = {name: each.options for each in all_kinds() for name in each.options.model_fields if name not in own}
    for name, options in others.items():
        if given.get(name):
            raise ValidationError(f"{to_camel(name)}: is only for {options.only_for}")
    if "url" in given or given.keys() & own:
        values = {name: stored.get(name) for name in own if name not in sealed(kind.options)}
        values |= {name: given[name] for name in own if name in given}
        kind.configure(values, tenant_id=tenant_id, settings=settings)
    return dict.fromkeys(others)


@cache
def all_kinds() -> list[type[Transport]]:
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    kinds = [import_module(f"{__name__}.{name}").TRANSPORT for name in names]
    return sorted(kinds, key=lambda each: -len(each.prefix))
