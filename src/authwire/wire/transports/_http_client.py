"""The guarded HTTP client: a capped read, no redirects or cookies, verified TLS, and no private addresses.

The address is checked as each socket is made, so DNS can't give one answer to the check and another to
the connection. The caller sets the deadline, by cancelling.
"""

import asyncio
import json
import re
import socket
import ssl
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import suppress
from functools import cached_property
from weakref import WeakSet

import aiohttp
from yarl import URL

from authwire.infra import transactions
from authwire.infra.errors import describe
from authwire.infra.settings import Settings
from authwire.wire import addresses
from authwire.wire.reply import Reply, status_error
from authwire.wire.transports._connection import Connector, Exchange, Socket, current

_MOST_SOCKETS = 512  # a Lambda process has 1,024 descriptors, and aiohttp doesn't cap idle connections
_PIECE_BYTES = 32 * 1024
_COMPRESSIONS = {b"gzip", b"x-gzip", b"deflate", b"br", b"zstd", b"compress", b"x-compress"}
_NOT_TEXT = re.compile("[\x00-\x08\x0e-\x1f\ufffd]")


class AddressRefused(OSError):
    pass


class HttpClient:
    """Use it from one event loop, which must outlive it for connections to be kept."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._open_sockets: WeakSet[Socket] = WeakSet()
        self._sessions: dict[bool, aiohttp.ClientSession] = {}

    async def post(
        self,
        url: str,
        body: bytes,
        headers: Mapping[str, str],
        *,
        read_limit: int,
        read_until: float,
        hide: Callable[[str], str] = str,
    ) -> Reply:
        """POST, and read at most `read_limit` bytes of the answer, for no longer than the loop time given.

        `hide` masks a `Location` before it is shortened.
        """
        transactions.forbid("An HTTP request")
        answer, whole = b"", False
        for fresh in (False, True):
            current.set(exchange := Exchange(read_until))
            try:
                response = await self._start(url, body, headers, fresh=fresh)
            except (aiohttp.ClientError, OSError, ValueError) as error:
                if exchange.head.status:
                    break
                if fresh or exchange.dialled or not _is_hang_up(error):
                    return Reply(error=self._explain(error, exchange))
                # The receiver closed a kept connection, likely while this process was frozen, or left bytes on it.
            else:
                async with response:
                    answer, whole = await _read(response, read_limit, read_until)
                    if not whole:
                        response.close()
                break

        head = exchange.head
        assert head.status
        location = head.first(b"location") if head.status >= 300 else None
        return Reply(
            status=head.status,
            body=answer,
            error=status_error(head.status, location and hide(location)),
            retry_after=head.first(b"retry-after"),
            timed_out=not whole and asyncio.get_running_loop().time() >= read_until,
            whole=whole and _is_as_written(answer, exchange),
        )

    async def close(self) -> None:
        while self._sessions:
            await self._sessions.popitem()[1].close()

    async def _start(self, url: str, body: bytes, headers: Mapping[str, str], *, fresh: bool) -> aiohttp.ClientResponse:
        # A fresh connection is also not kept afterwards.
        fresh = fresh or len(self._open_sockets) > _MOST_SOCKETS
        if fresh not in self._sessions:
            self._sessions[fresh] = aiohttp.ClientSession(
                connector=Connector(
                    limit=0,
                    ssl=self._tls,
                    socket_factory=self._socket,
                    force_close=fresh,
                ),
                timeout=aiohttp.ClientTimeout(),
                cookie_jar=aiohttp.DummyCookieJar(),
                headers={"Accept-Encoding": "identity"},
                auto_decompress=False,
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
        # Python 3.13 turned both flags on. The strict one refuses a CA made by plain `openssl req -x509`, for
        # having no key usage. The other lets the CA file hold an intermediate. Set here, they hold on every version.
        context.verify_flags = context.verify_flags & ~ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        if self._settings.ca_file:
            context.load_verify_locations(self._settings.ca_file)
        return context

    def _socket(self, info: aiohttp.AddrInfoType) -> socket.socket:
        family, kind, protocol, _, address = info
        host = str(address[0])
        current.get().dialled.append(host)
        if not addresses.is_permitted(host, self._settings.allowed_networks):
            raise AddressRefused(addresses.refusal(host))
        return Socket(family, kind, protocol, self._open_sockets)

    def _explain(self, error: Exception, exchange: Exchange) -> str:
        allowed, dialled = self._settings.allowed_networks, exchange.dialled
        if dialled and not any(addresses.is_permitted(host, allowed) for host in dialled):
            return f"Refused to connect: {addresses.refusal(dialled[0])}"
        if exchange.unreadable:
            return "The receiver's answer was not valid HTTP"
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


def _is_hang_up(error: Exception) -> bool:
    kinds = (aiohttp.ServerDisconnectedError, aiohttp.ClientOSError, ConnectionError)
    return isinstance(error, kinds) and not isinstance(error, aiohttp.ClientConnectorError)


def _is_as_written(body: bytes, exchange: Exchange) -> bool:
    """Whether a body that was read to its end is all that the receiver wrote, and is not compressed."""
    head = exchange.head
    codings = head.codings
    may_be_cut = head.in_doubt or (exchange.reset and head.length is None and not head.chunked)
    if may_be_cut or (body and codings & _COMPRESSIONS):
        try:
            return isinstance(json.loads(body), dict)  # an object shows by itself that it is whole and plain
        except (ValueError, RecursionError):
            return False
    # Receivers put all sorts in `Content-Encoding`, such as `UTF-8`.
    return not codings or not _NOT_TEXT.search(body.decode(json.detect_encoding(body), errors="replace"))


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
