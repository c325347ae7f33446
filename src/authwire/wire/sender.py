"""The one way out for deliveries, test sends and blocking hooks: sign, send, and keep to a deadline.

Every reply leaves here with our secrets masked.
"""

import asyncio
import sys
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from authwire.infra.threads import detach
from authwire.signing.service_tokens import ServiceTokens
from authwire.wire import invoker
from authwire.wire.reply import SNIPPET_BYTES, Reply, masked, timed_out
from authwire.wire.request import Request
from authwire.wire.transports import Transport, TransportContext

T = TypeVar("T")

_WEBHOOK_READ_LIMIT = 64 * 1024
_HOOK_READ_LIMIT = 256 * 1024


class Sender:
    def __init__(self, context: TransportContext, wrapper: invoker.Invoker | None, tokens: ServiceTokens) -> None:
        self._context = context
        self._invoker = wrapper
        self._tokens = tokens
        self._transports: dict[type[Transport], Transport] = {}
        # One loop for the life of the process, since kept connections belong to it. DNS look-ups use
        # its threads, and the default handful would let a few slow hosts hold up the rest.
        self._loop = _new_loop()
        self._loop.set_default_executor(ThreadPoolExecutor(256))

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        return self._loop.run_until_complete(work)

    def close(self) -> None:
        for transport in self._transports.values():
            self.run(transport.close())
        self._loop.close()

    async def webhook(self, request: Request, seconds: float) -> Reply:
        """Send a webhook, through the deployer's invoker if there is one. Raises only for our own faults."""
        if not self._invoker or not request.target.transport.is_for_tenants:
            reply = await self._send(request, seconds, _WEBHOOK_READ_LIMIT)
            return masked(reply, request.target.mask, keep=SNIPPET_BYTES) if reply.body or reply.error else reply
        deadline = self._loop.time() + seconds

        def transmit(changed: Request) -> Reply:
            if (left := deadline - self._loop.time()) <= 0:
                return timed_out(seconds)
            sending = self._send(changed, left, _WEBHOOK_READ_LIMIT)
            return asyncio.run_coroutine_threadsafe(sending, self._loop).result()

        invoking = detach(partial(invoker.run, self._invoker, request, transmit, self._tokens))
        try:
            return await asyncio.wait_for(asyncio.wrap_future(invoking), seconds)
        except TimeoutError:
            return timed_out(seconds)

    async def hook(self, request: Request, seconds: float) -> Reply:
        return masked(await self._send(request, seconds, _HOOK_READ_LIMIT), request.target.mask)

    async def _send(self, request: Request, seconds: float, read_limit: int) -> Reply:
        kind = request.target.transport
        transport = self._transports.get(kind) or self._transports.setdefault(kind, kind(self._context))
        deadline = self._loop.time() + seconds
        try:
            async with asyncio.timeout_at(deadline):
                return await transport.send(request, deadline=deadline, read_limit=read_limit)
        except TimeoutError:
            return timed_out(seconds)


def _new_loop() -> asyncio.AbstractEventLoop:
    if sys.platform == "win32":  # it has no uvloop, and its default loop can't watch a socket
        return asyncio.SelectorEventLoop()
    import uvloop  # most API calls send nothing

    return uvloop.new_event_loop()
