"""The guarded HTTP client: a capped read, no redirects or cookies, verified TLS, and no private addresses.

A name is looked up once, and only the addresses that pass the check are dialled, so DNS can't give one answer to
the check and another to the connection. The caller sets the deadline, by cancelling.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import Any
from urllib.parse import urlsplit

from aiohappyeyeballs import start_connection

from authwire.infra import descriptors, transactions
from authwire.infra.errors import describe
from authwire.infra.settings import Settings
from authwire.infra.stopwatch import Stopwatch
from authwire.wire import addresses, certificates
from authwire.wire.reply import Reply, status_error
from authwire.wire.transports._answer import Answer
from authwire.wire.transports._connection import Connection

_MOST_SOCKETS = 512  # beyond this none is kept, since a Lambda process has 1,024 descriptors
_IDLE_SECONDS = 15  # a gateway may forget a connection without a word
_JOINED_BYTES = 16 * 1024  # a body up to this size is copied, to go out in one write with the head

Origin = tuple[str, int, ssl.SSLContext | None]  # requests share connections only if all three are the same


class AddressRefused(OSError):
    pass


class HttpClient:
    """Use it from one event loop, which must outlive it for connections to be kept."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._open: set[Connection] = set()
        self._kept: dict[Origin, list[Connection]] = {}
        self._swept = Stopwatch()
        self._lookups: dict[tuple[str, int], asyncio.Future[Any]] = {}

    async def post(
        self,
        url: str,
        body: bytes,
        headers: Mapping[str, str],
        *,
        read_limit: int,
        read_until: float,
        hide: Callable[[str], str] = str,
        tls: ssl.SSLContext | None = None,
    ) -> Reply:
        """POST, and read at most `read_limit` bytes of the answer, for no longer than the loop time given.

        `hide` masks a `Location` before it is shortened. `tls` replaces the deployment's own context.
        """
        transactions.forbid("An HTTP request")
        host, port, is_secure, start = _parts(url)
        origin = host, port, (tls or self._tls) if is_secure else None
        if not (head := _head(start, headers, len(body))):
            return Reply(error="The request was not sent, because a header has a line break")
        kept = self._take(origin)
        while True:
            try:
                connection = kept or await self._connect(*origin)
            except OSError as error:
                descriptors.raise_if_out(error)
                return Reply(error=_explain(error, host, port))
            answer = Answer(read_limit)
            await connection.exchange([head + body] if len(body) <= _JOINED_BYTES else [head, body], answer, read_until)
            if answer.status or not kept:
                break
            kept = None  # the receiver had closed it, likely while this process was frozen, or left bytes on it

        if len(self._open) > _MOST_SOCKETS:
            connection.close()
        elif connection in self._open:
            self._kept.setdefault(origin, []).append(connection)
        if connection.alert and not answer.status:  # under TLS 1.3, a client certificate is judged after the handshake
            return Reply(error=_explain(connection.alert, host, port))
        return _reply(answer, hide)

    async def close(self) -> None:
        for connection in list(self._open):
            connection.close()

    def _take(self, origin: Origin) -> Connection | None:
        kept = self._kept.get(origin)
        while kept:
            connection = kept.pop()
            if connection.idle.seconds < _IDLE_SECONDS and connection.check():  # the loop may have stood still
                return connection
            connection.close()
        return None

    def _sweep(self) -> None:
        """Close what has been idle for too long, so that it leaves room for others to be kept."""
        self._swept = Stopwatch()
        for origin, kept in list(self._kept.items()):
            while kept and kept[0].idle.seconds >= _IDLE_SECONDS:
                kept.pop(0).close()
            if not kept:
                del self._kept[origin]

    async def _connect(self, host: str, port: int, tls: ssl.SSLContext | None) -> Connection:
        if self._swept.seconds > 1:
            self._sweep()
        found = await self._look_up(host, port)
        permitted = [each for each in found if addresses.is_permitted(each[4][0], self._settings.allowed_networks)]
        if not permitted:
            raise AddressRefused(addresses.refusal(found[0][4][0]))
        connection = Connection(await start_connection(permitted, happy_eyeballs_delay=0.25), self._open)
        try:
            if tls:
                await connection.secure(tls, host.rstrip("."))
        except BaseException:
            connection.close()
            raise
        return connection

    def _look_up(self, host: str, port: int) -> asyncio.Future[Any]:
        """Requests share a look-up. It is not uvloop's, whose four threads a few slow names would fill."""
        if not (lookup := self._lookups.get((host, port))):
            loop = asyncio.get_running_loop()
            lookup = loop.run_in_executor(None, socket.getaddrinfo, host, port, 0, socket.SOCK_STREAM)
            self._lookups[host, port] = lookup
            lookup.add_done_callback(lambda _: self._lookups.pop((host, port)))
        return asyncio.shield(lookup)

    @cached_property
    def _tls(self) -> ssl.SSLContext:
        return certificates.context(self._settings.ca_file)


@lru_cache(maxsize=1024)
def _parts(url: str) -> tuple[str, int, bool, str]:
    """Of a URL from `urls.checked`: its host, its port, whether it is HTTPS, and the first lines of a request."""
    parts = urlsplit(url)
    host, usual_port = parts.hostname or "", 443 if parts.scheme == "https" else 80
    port = parts.port or usual_port
    named = (f"[{host}]" if ":" in host else host.rstrip(".")) + ("" if port == usual_port else f":{port}")
    target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    return host, port, parts.scheme == "https", f"POST {target} HTTP/1.1\r\nHost: {named}\r\n"


def _head(start: str, headers: Mapping[str, str], length: int) -> bytes | None:
    """None if a header has a line break, with which it could forge others."""
    lines = "".join([f"{name}: {value}\r\n" for name, value in headers.items()])
    if not lines.count("\n") == lines.count("\r") == len(headers):
        return None
    accept = "" if "\naccept:" in f"\n{lines}".lower() else "Accept: */*\r\n"  # some firewalls want one
    return f"{start}{lines}{accept}Accept-Encoding: identity\r\nContent-Length: {length}\r\n\r\n".encode()


def _reply(answer: Answer, hide: Callable[[str], str]) -> Reply:
    if not (status := answer.status):
        if answer.is_garbled:
            return Reply(error="The receiver's answer was not valid HTTP")
        return Reply(error="The receiver closed the connection without answering")
    location = answer.header(b"location") if status >= 300 else None
    error = status_error(status, location and hide(location))
    return Reply(status, bytes(answer.body), error, answer.header(b"retry-after"), answer.timed_out, answer.is_whole())


def _explain(error: OSError, host: str, port: int) -> str:
    match error:
        case AddressRefused():
            return f"Refused to connect: {error}"
        case ssl.SSLCertVerificationError():
            return f"The TLS certificate of {host} was rejected: {error.verify_message}"
        case ssl.SSLError():
            return f"The TLS handshake with {host} failed: {describe(error)}"
        case socket.gaierror():
            return f"The host {host} was not found in DNS"
        case ConnectionRefusedError():
            return f"Connection refused by {host}:{port}"
    return f"Could not connect to {host}:{port}: {describe(error)}"
