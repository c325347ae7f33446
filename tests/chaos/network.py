"""The network between the functions and Postgres: a loopback proxy, in a process of its own, that can go silent.

While it is silent it accepts connections and bytes, passes nothing on and closes nothing. Afterwards a connection
either gets what was held back, as TCP would send it again, or stays silent for good. Neither of its ends is told.
"""

import asyncio
import math
import random
import re
import threading
import time
from dataclasses import dataclass

from authwire.local.wiring import FunctionSpec
from tests.chaos.process import SENDER_SETTING, Process

_DYING_SHARE = 0.3
_SENDER = re.compile(re.escape(SENDER_SETTING).encode() + rb"=([0-9.]+)")


@dataclass(frozen=True)
class Silence:
    """A time for which a function waited on one connection, because bytes to or from it had been swallowed."""

    sender: str  # its process's address
    started: float
    ended: float  # when the bytes were passed on, or the function hung up
    is_new: bool = False  # it was still connecting
    for_good: bool = False


class Network:
    def __init__(self, postgres_port, seed):
        self._process, self._turn = Process(FunctionSpec(__name__, 60)), threading.Lock()
        self.port = self._ask("open", postgres_port, seed)

    def go_silent(self, doomed):
        """The connections of the process whose address is `doomed` will stay dead, and some others by chance."""
        self._ask("go_silent", doomed)

    def come_back(self):
        self._ask("come_back")

    def silences(self):
        return [Silence(**each) for each in self._ask("report")]

    def close(self):
        self._process.close()

    def _ask(self, *command):
        with self._turn:
            return self._process.invoke(command)


class _Link:
    """One connection through the proxy."""

    def __init__(self):
        self.task = asyncio.current_task()  # held here, or collecting it would close a connection that must stay silent
        self.sender = None
        self.has_answered = self.is_dead = False
        self.held = []  # writers, each with its bytes
        self.silence = None  # the one under way, as `Silence`'s fields
        self.hung_up = False

    def stop_waiting(self):
        if self.silence:
            self.silence |= {"ended": time.time(), "for_good": self.is_dead}
            self.silence = None


class _Proxy:
    def __init__(self):
        self._links, self._silences, self._is_silent = set(), [], False

    async def open(self, postgres_port, seed):
        self._postgres_port, self._chance = postgres_port, random.Random(f"{seed}:network")
        self._server = await asyncio.start_server(self._carry, "127.0.0.1", 0, backlog=256)
        return self._server.sockets[0].getsockname()[1]

    async def go_silent(self, doomed):
        self._is_silent = True
        for link in self._links:
            link.is_dead |= link.sender == doomed

    async def come_back(self):
        self._is_silent = False
        for link in list(self._links):
            link.is_dead |= self._chance.random() < _DYING_SHARE
            held, link.held = link.held, []
            if not link.is_dead:
                link.stop_waiting()
                for writer, data in held:
                    _pass_on(writer, data)

    async def report(self):
        return self._silences

    async def _carry(self, from_function, to_function):
        try:
            from_postgres, to_postgres = await asyncio.open_connection("127.0.0.1", self._postgres_port)
        except OSError:
            to_function.close()
            return
        self._links.add(link := _Link())
        await asyncio.gather(
            self._carry_requests(link, from_function, to_postgres),
            self._carry_answers(link, from_postgres, to_function),
        )
        self._links.remove(link)
        to_function.close()
        to_postgres.close()

    async def _carry_requests(self, link, reader, writer):
        while data := await _read(reader):
            if not link.sender and (named := _SENDER.search(data)):
                link.sender = named[1].decode()
            self._forward(link, writer, data, is_awaited=True)
        link.hung_up = True
        link.stop_waiting()
        self._forward(link, writer, b"", is_awaited=False)

    async def _carry_answers(self, link, reader, writer):
        while data := await _read(reader):
            link.has_answered = True
            # An error may be the server's goodbye to an idle connection, which nobody is waiting for.
            self._forward(link, writer, data, is_awaited=not (link.hung_up or data.startswith(b"E")))
        self._forward(link, writer, b"", is_awaited=False)

    def _forward(self, link, writer, data, *, is_awaited):
        if not (self._is_silent or link.is_dead):
            _pass_on(writer, data)
            return
        link.held.append((writer, data))
        if is_awaited and not link.silence:
            is_new = not link.has_answered
            link.silence = {"sender": link.sender, "started": time.time(), "ended": math.inf, "is_new": is_new}
            self._silences.append(link.silence)


async def _read(reader):
    try:
        return await reader.read(1 << 18)
    except OSError:
        return b""


def _pass_on(writer, data):
    """No bytes mean that the other end has closed."""
    if not writer.is_closing():
        writer.write(data) if data else writer.close()


_proxy, _loop = _Proxy(), None


def handler(command, _context):
    """In the proxy's process, calls the method that `Network` names."""
    global _loop
    if not _loop:
        _loop = asyncio.new_event_loop()
        threading.Thread(target=_loop.run_forever, daemon=True).start()
    name, *arguments = command
    return asyncio.run_coroutine_threadsafe(getattr(_proxy, name)(*arguments), _loop).result()
