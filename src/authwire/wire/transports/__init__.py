"""The ways in which a request can travel. Every public module here defines one as `TRANSPORT`."""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, Protocol

from authwire.aws.clients import Aws
from authwire.events.model import Event
from authwire.infra.errors import ValidationError
from authwire.infra.settings import Settings
from authwire.wire import roles
from authwire.wire.reply import Reply
from authwire.wire.request import Request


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


class Transport(ABC):
    prefix: ClassVar[str]  # if several transports take an address, the one with the longest prefix gets it
    carries_headers: ClassVar[bool] = False
    gives_service_token: ClassVar[bool] = False  # whether it hands one to the receiver, in any format
    is_for_tenants: ClassVar[bool] = True  # whether an endpoint or a hook may use it, and the invoker wraps it
    needs_role: ClassVar[bool] = False  # whether it sends as the endpoint's `roleArn`, which a hook does not have

    def __init__(self, context: TransportContext) -> None:
        self._context = context

    @classmethod
    def takes(cls, address: str) -> bool:
        return address.startswith(cls.prefix)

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
    return next(each for each in _all() if each.takes(address))


def check(address: str, *, tenant_id: str, base_url: str | None, settings: Settings) -> None:
    """Refuse an address that this tenant's endpoints and hooks may not have."""
    kind = kind_of(address)
    if not kind.is_for_tenants:
        raise ValidationError("url: must start with https://")
    kind.resolve(address, tenant_id=tenant_id, base_url=base_url, settings=settings)


def role_for(kind: type[Transport], role_arn: str | None, *, tenant_id: str, settings: Settings) -> roles.Role | None:
    """The role to send as, or `ValidationError`. Like an address, it is checked when saved and again when used."""
    if kind.needs_role:
        return roles.checked(role_arn, tenant_id, settings)
    if role_arn:
        raise ValidationError("roleArn: is only for a url that is the ARN of an SQS queue or an EventBridge bus")
    return None


@cache
def _all() -> list[type[Transport]]:
    names = [module.name for module in pkgutil.iter_modules(__path__) if module.name[0] != "_"]
    kinds = [import_module(f"{__name__}.{name}").TRANSPORT for name in names]
    return sorted(kinds, key=lambda each: -len(each.prefix))
