"""Measures of work that a busy machine hardly changes: processor time, statements and buffers."""

import ctypes
import socket
import threading
import time
from contextlib import suppress

# An idle connection reports its statistics within ten seconds, and one that ends reports them at once.
REPORTING_SECONDS = 11

_BACKENDS = """
    SELECT pid FROM pg_stat_activity
    WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()
"""
_BUFFERS = """
    SELECT sum(pg_stat_get_blocks_fetched(c.oid))::bigint FROM pg_class c
    WHERE c.relnamespace = 'authwire'::regnamespace
"""


def processor_seconds(pid):
    clock = ctypes.c_int()
    assert ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)) == 0, f"process {pid} has ended"
    return time.clock_gettime(clock.value)


def backends(system):
    """The processes of Postgres that serve the deployment, apart from the benchmark's own."""
    return {pid for (pid,) in system.db.execute(_BACKENDS)}


def processor_time(system, action):
    """The seconds that a warm worker and Postgres each spend on `action`."""
    pids = [system.worker.pid, *backends(system)]
    before = [processor_seconds(pid) for pid in pids]
    action()
    worker, *postgres = (processor_seconds(pid) - earlier for pid, earlier in zip(pids, before, strict=True))
    return worker, sum(postgres)


def buffers(system):
    """The pages of Authwire's tables and indexes that have been read, as far as connections have reported them."""
    return system.db.execute(_BUFFERS).fetchone()[0]


class CountingProxy:
    """Stands before Postgres, which ends each statement with CommandComplete."""

    def __init__(self, postgres_port):
        self.statements = 0
        self._postgres_port = postgres_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                server = socket.create_connection(("127.0.0.1", self._postgres_port))
                for each in (client, server):
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for direction in (self._ask, self._answer):
                    threading.Thread(target=direction, args=(client, server), daemon=True).start()

    def _ask(self, client, server):
        with suppress(OSError):
            while data := client.recv(1 << 16):
                server.sendall(data)
        with suppress(OSError):
            server.shutdown(socket.SHUT_WR)

    def _answer(self, client, server):
        with suppress(OSError), client, server, server.makefile("rb") as messages:
            while head := messages.read(5):
                self.statements += head.startswith(b"C")
                client.sendall(head + messages.read(int.from_bytes(head[1:]) - 4))
