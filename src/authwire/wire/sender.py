"""The one way out for deliveries, test sends and blocking hooks: sign, send, and keep to a deadline."""

import asyncio
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from authwire.infra.aws import Aws
from authwire.infra.settings import Settings
from authwire.infra.threads import detach
from authwire.wire import functions, invoker, urls
from authwire.wire.reply import Reply, timed_out
from authwire.wire.request import Request

if TYPE_CHECKING:
    from authwire.wire.client import HttpClient

T = TypeVar("T")

_WEBHOOK_READ_LIMIT = 64 * 1024
_HOOK_READ_LIMIT = 256 * 1024
_LAST_READ_MARGIN = 0.05  # reading stops this long before the deadline, so a status that came is kept


class Sender:
    def __init__(self, settings: Settings, aws: Aws, wrapper: invoker.Invoker | None) -> None:
        self._settings = settings
        self._aws = aws
        self._invoker = wrapper
        self._http: HttpClient | None = None
        # One loop for the life of the process, since kept connections belong to it. DNS look-ups use
        # its threads, and the default handful would let a few slow hosts hold up the rest.
        self._loop = asyncio.new_event_loop()
        self._loop.set_default_executor(ThreadPoolExecutor(256))

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        return self._loop.run_until_complete(work)

    def close(self) -> None:
        if self._http:
            self.run(self._http.close())
        self._loop.close()

    async def webhook(self, request: Request, seconds: float) -> Reply:
        """Send a webhook, through the deployer's invoker if there is one. Raises only for our own faults."""
        if not self._invoker:
            return await self._send(request, seconds, _WEBHOOK_READ_LIMIT)
        deadline = self._loop.time() + seconds

        def transmit(changed: Request) -> Reply:
            if (left := deadline - self._loop.time()) <= 0:
                return timed_out(seconds)
            sending = self._send(changed, left, _WEBHOOK_READ_LIMIT)
            return asyncio.run_coroutine_threadsafe(sending, self._loop).result()

        invoking = detach(partial(invoker.run, self._invoker, request, transmit))
        try:
            return await asyncio.wait_for(asyncio.wrap_future(invoking), seconds)
        except TimeoutError:
            return timed_out(seconds)

    async def hook(self, request: Request, seconds: float) -> Reply:
        return await self._send(request, seconds, _HOOK_READ_LIMIT)

    async def _send(self, request: Request, seconds: float, read_limit: int) -> Reply:
        target = request.target
        deadline = self._loop.time() + seconds
        try:
            async with asyncio.timeout_at(deadline):
                if urls.is_function(target.url):
                    call = partial(functions.invoke, self._aws, request, read_limit)
                    return await asyncio.wrap_future(detach(call))
                post = partial(
                    self._client().post,
                    target.url,
                    request.body,
                    read_limit=read_limit,
                    read_until=deadline - _LAST_READ_MARGIN,
                )
                reply = await post(request.signed_headers())
                if len(target.secrets) > 1 and not target.service_token and _may_be_the_secret(reply):
                    reply = await post(request.signed_headers(secret_index=1))
                return reply
        except TimeoutError:
            return timed_out(seconds)

    def _client(self) -> "HttpClient":
        if not self._http:
            from authwire.wire.client import HttpClient  # most API calls never need aiohttp

            self._http = HttpClient(self._settings)
        return self._http


def _may_be_the_secret(reply: Reply) -> bool:
    """Receivers answer a bad signature with all sorts of statuses. 429 alone asks for fewer requests."""
    return reply.status is not None and reply.status >= 400 and reply.status != 429
