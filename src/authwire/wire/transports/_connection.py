"""One connection to a receiver, plain or under TLS, which carries one request at a time.

The loop only says when the socket is ready. Its own transports and streams close at the first failed write, so they
can lose the answer of a receiver that replies and hangs up without reading the whole request.
"""

import asyncio
import socket
import ssl

from authwire.infra.stopwatch import Stopwatch
from authwire.wire.transports._answer import Answer

_READ_BYTES = 64 * 1024  # more than a TLS record, so no read leaves bytes where the loop can't see them
_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Connection:
    """It is in `open_connections` until it is closed."""

    def __init__(self, connected: socket.socket, open_connections: set["Connection"]) -> None:
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket, self._descriptor, self._open = connected, connected.fileno(), open_connections
        self._loop = asyncio.get_running_loop()
        self._ready: asyncio.Future[None] | None = None  # set while a task waits for the socket
        self._loop.add_reader(self._descriptor, self._wake)
        self._open.add(self)
        self.idle = Stopwatch()
        self.alert: ssl.SSLError | None = None  # why the other side ended TLS, if it said

    async def secure(self, tls: ssl.SSLContext, host: str) -> None:
        self._socket = secured = tls.wrap_socket(self._socket, server_hostname=host, do_handshake_on_connect=False)
        while True:
            try:
                return secured.do_handshake()
            except _WOULD_BLOCK as blocked:
                to_write = isinstance(blocked, ssl.SSLWantWriteError)
            await self._wait(to_write)

    async def exchange(self, unsent: list[bytes | memoryview], answer: Answer, read_until: float) -> None:
        """Send these pieces and fill in the answer. Once its status has come, the rest has until `read_until`."""
        try:
            while not answer.is_over and not answer.status:
                await self._advance(unsent, answer)
            while not answer.is_over:
                async with asyncio.timeout_at(read_until):
                    await self._advance(unsent, answer)
        except TimeoutError:
            answer.timed_out = True
        finally:
            if unsent or not answer.is_reusable:
                self.close()
            answer.stop()
            self.idle = Stopwatch()

    def check(self) -> bool:
        """Whether an idle connection may be used. One that has anything to read, even its end, is closed."""
        if self in self._open and self._receive() is not None:
            self.close()
        return self in self._open

    def close(self) -> None:
        if self in self._open:
            self._open.remove(self)
            self._loop.remove_reader(self._descriptor)
            self._socket.close()

    async def _advance(self, unsent: list[bytes | memoryview], answer: Answer) -> None:
        await self._wait(to_write=self._send(unsent))
        # Take all that is waiting, since uvloop tells of a reset only once.
        while not answer.is_over and (data := self._receive()) is not None:
            if data:
                answer.feed(data)
            else:
                answer.hang_up(cleanly=not self._was_reset())

    async def _wait(self, to_write: bool) -> None:
        """Until there is something to read, or if asked, room to write."""
        self._ready = self._loop.create_future()
        if to_write:
            self._loop.add_writer(self._descriptor, self._wake)
        try:
            await self._ready
        finally:
            self._ready = None
            if to_write:
                self._loop.remove_writer(self._descriptor)

    def _wake(self) -> None:
        if not self._ready:
            self.check()
        elif not self._ready.done():
            self._ready.set_result(None)

    def _send(self, unsent: list[bytes | memoryview]) -> bool:
        """Send what the socket takes, and say whether the rest waits for room."""
        try:
            while unsent:
                unsent[0] = memoryview(unsent[0])[self._socket.send(unsent[0]) :]
                if not unsent[0]:
                    del unsent[0]
        except OSError as error:  # if the receiver has hung up, its answer may be waiting even so
            return isinstance(error, BlockingIOError | ssl.SSLWantWriteError)
        return False

    def _receive(self) -> bytes | None:
        try:
            return self._socket.recv(_READ_BYTES)
        except _WOULD_BLOCK:
            return None
        except OSError as error:
            if isinstance(error, ssl.SSLError) and "ALERT" in (error.reason or ""):
                self.alert = error
            return b""

    def _was_reset(self) -> bool:
        """The error itself may have gone to a write, or been hidden by TLS."""
        try:
            return not self._socket.getpeername()
        except OSError:
            return True
