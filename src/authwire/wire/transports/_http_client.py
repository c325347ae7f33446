"""The guarded HTTP client: a capped read, no redirects or cookies, verified TLS, and no private addresses.

The address is checked as each socket is made, so DNS can't give one answer to the check and another to
the connection. The caller sets the deadline, by cancelling.
"""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator, Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import cached_property
from weakref import WeakSet

import aiohttp
from yarl import URL

from authwire.infra import transactions
from authwire.infra.errors import describe
from authwire.infra.settings import Settings
from authwire.wire import addresses
from authwire.wire.reply import Reply, status_error

_MOST_SOCKETS = 512  # a Lambda process has 1,024 descriptors, and aiohttp doesn't cap idle connections
_MOST_HEADER_BYTES = 32 * 1024
_PIECE_BYTES = 32 * 1024

# The addresses that the request in this task has dialled: none, if it reused a connection.
_dialled: ContextVar[list[str]] = ContextVar("dialled")


class AddressRefused(OSError):
    pass


class HttpClient:
    """Use it from one event loop, which must outlive it for connections to be kept."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._sockets: WeakSet[socket.socket] = WeakSet()
        self._sessions: dict[bool, aiohttp.ClientSession] = {}

    async def post(
        self, url: str, body: bytes, headers: Mapping[str, str], *, read_limit: int, read_until: float
    ) -> Reply:
        """POST, and read at most `read_limit` bytes of the answer, for no longer than the loop time given."""
        transactions.forbid("An HTTP request")
        dialled: list[str] = []
        _dialled.set(dialled)
        try:
            try:
                response = await self._start(url, body, headers, fresh=False)
            except (aiohttp.ServerDisconnectedError, aiohttp.ClientOSError, ConnectionError) as error:
                if dialled or isinstance(error, aiohttp.ClientConnectorError):
                    raise
                # The receiver closed a kept connection, likely while this process was frozen.
                response = await self._start(url, body, headers, fresh=True)
        except (aiohttp.ClientError, OSError, ValueError) as error:
            return Reply(error=self._explain(error, dialled))

        async with response:
            answer, whole = await _read(response, read_limit, read_until)
            if not whole:
                response.close()
        return Reply(
            status=response.status,
            body=answer,
            error=status_error(response.status, response.headers.get("Location")),
            retry_after=response.headers.get("Retry-After"),
            timed_out=not whole and asyncio.get_running_loop().time() >= read_until,
            whole=whole and response.headers.get("Content-Encoding", "identity").lower() == "identity",
        )

    async def close(self) -> None:
        while self._sessions:
            await self._sessions.popitem()[1].close()

    async def _start(self, url: str, body: bytes, headers: Mapping[str, str], *, fresh: bool) -> aiohttp.ClientResponse:
        # A fresh connection is also not kept afterwards.
        fresh = fresh or len(self._sockets) > _MOST_SOCKETS
        if fresh not in self._sessions:
            self._sessions[fresh] = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(
                    limit=0,
                    ssl=self._tls,
                    socket_factory=self._socket,
                    force_close=fresh,
                ),
                timeout=aiohttp.ClientTimeout(),
                cookie_jar=aiohttp.DummyCookieJar(),
                headers={"Accept-Encoding": "identity"},
                auto_decompress=False,
                max_line_size=_MOST_HEADER_BYTES,
                max_field_size=_MOST_HEADER_BYTES,
            )
        data: bytes | AsyncIterator[memoryview] = body
        if len(body) > _PIECE_BYTES:
            data, headers = _pieces(body), {**headers, "Content-Length": str(len(body))}
        return await self._sessions[fresh].post(
            URL(url, encoded=True), data=data, headers=headers, allow_redirects=False
        )

    @cached_property
    def _tls(self) -> ssl.SSLContext:
        context = ssl.create_default_context()
        if self._settings.ca_file:
            context.load_verify_locations(self._settings.ca_file)
        return context

    def _socket(self, info: aiohttp.AddrInfoType) -> socket.socket:
        family, kind, protocol, _, address = info
        host = str(address[0])
        _dialled.get().append(host)
        if not addresses.is_permitted(host, self._settings.allowed_networks):
            raise AddressRefused(addresses.refusal(host))
        made = socket.socket(family, kind, protocol)
        self._sockets.add(made)
        return made

    def _explain(self, error: Exception, dialled: list[str]) -> str:
        allowed = self._settings.allowed_networks
        if dialled and not any(addresses.is_permitted(host, allowed) for host in dialled):
            return f"Refused to connect: {addresses.refusal(dialled[0])}"
        match error:
            case aiohttp.ClientConnectorCertificateError():
                cause = getattr(error.certificate_error, "verify_message", error.certificate_error)
                return f"The TLS certificate of {error.host} was rejected: {cause}"
            case aiohttp.ClientSSLError():
                return f"The TLS handshake with {error.host} failed: {describe(error.os_error)}"
            case aiohttp.ClientConnectorDNSError():
                return f"The host {error.host} was not found in DNS"
            case aiohttp.ClientConnectorError() if isinstance(error.os_error, ConnectionRefusedError):
                return f"Connection refused by {error.host}:{error.port}"
            case aiohttp.ClientConnectorError():
                return f"Could not connect to {error.host}:{error.port}: {describe(error.os_error)}"
            case aiohttp.ClientResponseError():  # its own text would repeat the URL, query and all
                return "The receiver's answer was not valid HTTP"
            case aiohttp.ServerDisconnectedError() | OSError():
                return "The receiver closed the connection without answering"
        return f"The request failed: {describe(error)}"


async def _pieces(body: bytes) -> AsyncIterator[memoryview]:
    """A TLS connection keeps a buffer as large as the largest write that it was ever given."""
    for start in range(0, len(body), _PIECE_BYTES):
        yield memoryview(body)[start : start + _PIECE_BYTES]


async def _read(response: aiohttp.ClientResponse, limit: int, until: float) -> tuple[bytes, bool]:
    """The start of the body, and whether that is all of it. Failing to read it doesn't undo the status."""
    content = response.content
    body = bytearray()
    with suppress(TimeoutError, aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError):
        if content.is_eof():
            body += content.read_nowait(limit + 1)
        if not content.at_eof():
            async with asyncio.timeout_at(until):
                while len(body) <= limit and (chunk := await content.read(limit + 1 - len(body))):
                    body += chunk
        return bytes(body[:limit]), len(body) <= limit
    return bytes(body), False
