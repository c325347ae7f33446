"""A connection that hears a status whatever follows it, and is reused only when nothing is left on it.

aiohttp drops a whole answer over one bad header, so `Head` reads the headers, and aiohttp is told only how
the body is framed. This module alone uses aiohttp's private parts: `ResponseHandler` and the connector's
`_factory`. tests/wire/test_answers.py fails when they change.
"""

import asyncio
import select
import socket
from collections.abc import Iterable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any
from weakref import WeakSet, WeakValueDictionary

import aiohttp
from aiohttp.client_proto import ResponseHandler

from authwire.infra.stopwatch import Stopwatch
from authwire.wire.transports._head import Head, Unreadable

# How long after the start of its last request a connection may be reused. aiohttp has a shorter limit of its own, but
# that may not count the time for which Lambda froze the process.
_TRUSTED_SECONDS = 90


@dataclass(slots=True)
class Exchange:
    """What is known of one request, even after aiohttp has given up on it."""

    read_until: float
    head: Head = field(default_factory=Head)
    dialled: list[str] = field(default_factory=list)  # the addresses that it tried; empty if it reused a connection
    unreadable: bool = False
    reset: bool = False


current: ContextVar[Exchange] = ContextVar("exchange")
# By descriptor, since asyncio shows only a wrapper.
_sockets: WeakValueDictionary[int, "Socket"] = WeakValueDictionary()


class Socket(socket.socket):
    """A socket on which sending seems to succeed after the peer has stopped reading.

    Given the error, asyncio would close the connection at once, with the peer's answer still unread.
    """

    reset = False

    def __init__(self, family: int, kind: int, protocol: int, open_sockets: WeakSet["Socket"]) -> None:
        """It stays in `open_sockets` until it is closed, which may be long before it is collected."""
        super().__init__(family, kind, protocol)
        _sockets[self.fileno()] = self
        self._open_sockets = open_sockets
        open_sockets.add(self)

    def close(self) -> None:
        self._open_sockets.discard(self)
        super().close()

    def send(self, data: Any, flags: int = 0, /) -> int:
        try:
            return super().send(data, flags)
        except ConnectionError:
            self.reset = True
            return len(data)

    def sendmsg(self, buffers: Iterable[Any], /, *options: Any) -> int:
        pieces = list(buffers)
        try:
            return super().sendmsg(pieces, *options)
        except ConnectionError:
            self.reset = True
            return sum(map(len, pieces))


class Connector(aiohttp.TCPConnector):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        handler: type[ResponseHandler] = _Handler
        self._factory = partial(handler, loop=asyncio.get_running_loop())


class _Handler(ResponseHandler):
    _exchange: Exchange | None = None
    _early = b""  # what came before the first request was sent
    _in_head = False
    _answered = False
    _left: int | None = None  # how many bytes of the body are still to come, if its length is known
    _ending = b""  # the last bytes of a chunked body so far
    _head_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._socket = _sockets[transport.get_extra_info("socket").fileno()]
        self._waiting = select.poll()
        self._waiting.register(self._socket, select.POLLIN)

    def is_connected(self) -> bool:
        """Asked before reuse. The loop stands still between calls, so bytes may be waiting that it has not seen."""
        is_stale = self._answered and (self._waiting.poll(0) or self._last_request.seconds > _TRUSTED_SECONDS)
        return super().is_connected() and not is_stale

    def set_response_params(self, **params: Any) -> None:
        """Called as each request starts, in its task."""
        self._exchange, self._in_head, self._answered = current.get(), True, False
        self._last_request = Stopwatch()
        super().set_response_params(**params)
        if self._early:
            early, self._early = self._early, b""
            self.force_close()
            self.data_received(early)

    def data_received(self, data: bytes) -> None:
        if not data:  # aiohttp resumes its parser this way
            super().data_received(data)
        elif not self._exchange:
            self._early += data
        elif self._answered:
            self._hang_up()
        elif self._in_head:
            self._read_head(self._exchange, data)
        elif self._exchange.head.chunked:
            self._read_chunks(data)
        else:
            self._read_body(self._exchange.head, data)

    def pause_reading(self) -> None:
        # aiohttp pauses for a large body, and parses the rest later. Stray bytes after that body would then go unseen,
        # so the connection is not used again.
        self.force_close()
        super().pause_reading()

    def connection_lost(self, exc: BaseException | None) -> None:
        if self._head_timer:
            self._head_timer.cancel()
        if self._exchange and not self._answered:
            self._exchange.reset = exc is not None or self._socket.reset
        super().connection_lost(exc)

    def _read_head(self, exchange: Exchange, data: bytes) -> None:
        head = exchange.head
        try:
            body = head.feed(data)
        except Unreadable:
            exchange.unreadable = True
            return self._give_up()
        if body is None:
            if head.status and not self._head_timer:
                self._head_timer = self._loop.call_at(exchange.read_until, self._give_up)
            return None
        if self._head_timer:
            self._head_timer.cancel()
            self._head_timer = None
        self._in_head = False
        if not head.reusable:
            self.force_close()
        if head.chunked:
            self._ending = b""
            super().data_received(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n")
            return self._read_chunks(body)
        self._left = len(body) if head.in_doubt else head.length
        framing = b"" if self._left is None else b"Content-Length: %d\r\n" % self._left
        return self._read_body(head, body, b"HTTP/1.1 200 OK\r\n%b\r\n" % framing)

    def _read_body(self, head: Head, data: bytes, before: bytes = b"") -> None:
        if self._left is not None:
            if len(data) > self._left:
                head.in_doubt = bool(data[self._left :].strip())
                data = data[: self._left]
                self.force_close()
            self._left -= len(data)
            self._answered = not self._left
        super().data_received(before + data)

    def _read_chunks(self, data: bytes) -> None:
        body = self._payload
        if body is None:
            return
        self._ending = (self._ending + data[-4:])[-4:]
        super().data_received(data)
        if body.is_eof():
            self._answered = True
            if self._payload is not body or self._ending != b"\r\n\r\n":  # more followed the last chunk
                self._hang_up()
        elif self.exception():  # aiohttp would leave the body's reader waiting
            body.set_exception(aiohttp.ClientPayloadError())

    def _hang_up(self) -> None:
        self.force_close()
        if self.transport and not self.transport.is_closing():
            self.transport.close()

    def _give_up(self) -> None:
        self._answered = True
        self.set_exception(aiohttp.ServerDisconnectedError())
        if self.transport:
            self.transport.abort()
