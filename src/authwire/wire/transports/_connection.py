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

    _answer: Answer | None = None  # of the request under way
    _timer: asyncio.TimerHandle | None = None

    def __init__(self, connected: socket.socket, open_connections: set["Connection"]) -> None:
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket, self._descriptor = connected, connected.fileno()
        self._loop = asyncio.get_running_loop()
        self._unsent: list[bytes | memoryview] = []
        self._open = open_connections
        self._open.add(self)
        self.idle = Stopwatch()

    async def start(self, tls: ssl.SSLContext | None, host: str) -> None:
        if tls:
            self._socket = secure = tls.wrap_socket(self._socket, server_hostname=host, do_handshake_on_connect=False)
            while True:
                try:
                    secure.do_handshake()
                    break
                except _WOULD_BLOCK as blocked:
                    watch = self._loop.add_writer if type(blocked) is ssl.SSLWantWriteError else self._loop.add_reader
                ready = asyncio.Event()
                watch(self._descriptor, ready.set)
                await ready.wait()
                self._unwatch()
        self._loop.add_reader(self._descriptor, self._read)

    async def exchange(self, request: list[bytes | memoryview], answer: Answer, read_until: float) -> None:
        """Send the request and fill in the answer. Once its status has come, the rest has until `read_until`."""
        self._unsent, self._answer, self._read_until = request, answer, read_until
        self._over = self._loop.create_future()
        try:
            self._write()
            await self._over
        finally:
            self._answer = None
            if self._timer:
                self._timer.cancel()
                self._timer = None
            if self._unsent or not answer.is_reusable:
                self.close()
            answer.stop()
            self.idle = Stopwatch()

    def is_quiet(self) -> bool:
        """Whether it is open, with nothing to read. The loop stands still between calls, so it may not have seen."""
        if self in self._open:
            self._read()
        return self in self._open

    def close(self) -> None:
        if self in self._open:
            self._open.remove(self)
            self._unwatch()
            self._socket.close()

    def _unwatch(self) -> None:
        self._loop.remove_reader(self._descriptor)
        self._loop.remove_writer(self._descriptor)

    def _write(self) -> None:
        unsent = self._unsent
        try:
            while unsent:
                if (sent := self._socket.send(unsent[0])) < len(unsent[0]):
                    unsent[0] = memoryview(unsent[0])[sent:]
                else:
                    del unsent[0]
        except (BlockingIOError, ssl.SSLWantWriteError):
            self._loop.add_writer(self._descriptor, self._write_more)
        except OSError:
            pass  # TLS must read first, or the receiver has hung up, perhaps after answering: `_read` finds out

    def _write_more(self) -> None:
        self._loop.remove_writer(self._descriptor)
        self._write()

    def _read(self) -> None:
        """Take all that is waiting, since uvloop tells of a reset only once."""
        answer = self._answer
        while (data := self._receive()) is not None:
            if not answer or answer.is_over:  # nobody asked for this
                return self.close()
            if data:
                answer.feed(data)
            else:
                answer.hang_up(cleanly=not self._was_reset())
            if answer.is_over:
                return self._wake()
        if answer and answer.status and not self._timer:
            self._timer = self._loop.call_at(self._read_until, self._time_out, answer)
        return self._write_more() if self._unsent else None

    def _receive(self) -> bytes | None:
        try:
            return self._socket.recv(_READ_BYTES)
        except _WOULD_BLOCK:
            return None
        except OSError:
            return b""

    def _was_reset(self) -> bool:
        """The error itself may have gone to a write, or been hidden by TLS."""
        try:
            return not self._socket.getpeername()
        except OSError:
            return True

    def _time_out(self, answer: Answer) -> None:
        answer.timed_out = not answer.is_over
        answer.stop()
        self._wake()

    def _wake(self) -> None:
        if not self._over.done():
            self._over.set_result(None)
