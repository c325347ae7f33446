"""Hands an event to a destination in the deployer's own code."""

import asyncio
from functools import partial

from authwire.events.model import Event
from authwire.infra import descriptors
from authwire.infra.errors import describe
from authwire.infra.settings import Settings
from authwire.infra.threads import detach
from authwire.wire.reply import Reply
from authwire.wire.request import Request
from authwire.wire.transports import Destination, Transport


class Extension(Transport):
    prefix = "extension:"
    is_for_tenants = False

    @staticmethod
    def resolve(address: str, *, tenant_id: str, base_url: str | None, settings: Settings) -> str:
        return address

    async def send(self, request: Request, *, deadline: float, read_limit: int) -> Reply:
        name = request.target.url.removeprefix(self.prefix)
        if name not in self._context.destinations:
            raise LookupError(f"the extensions no longer register the destination {name!r}")
        return await asyncio.wrap_future(detach(partial(_deliver, self._context.destinations[name], request.event)))


def address(name: str) -> str:
    return Extension.prefix + name


def _deliver(destination: Destination, event: Event) -> Reply:
    try:
        if not destination.accepts(event):
            return Reply(declined=True)
        destination.deliver(destination.transform(event))
    except Exception as error:
        descriptors.raise_if_out(error)
        return Reply(error=describe(error))
    return Reply()


TRANSPORT = Extension
