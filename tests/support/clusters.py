"""More Postgres clusters than the one that all tests share, and an address that can be moved among them."""

import select
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from authwire.local import programs
from authwire.local.postgres import Postgres

PROGRAMS = programs.installed() or programs.bundled()


@pytest.fixture
def new_cluster(secrets):
    """`new_cluster()` starts an empty one, and `new_cluster(standby=True)` one that is in recovery."""
    with ExitStack() as started:

        def start(*, standby=False):
            folder = Path(tempfile.mkdtemp(prefix="authwire-test-"))
            started.callback(shutil.rmtree, folder)
            server = Postgres(folder, secrets.database_password, options=["fsync=off"])
            started.callback(server.stop)
            server.start()
            if standby:
                server.stop()
                next(folder.glob("*/postgresql.conf")).with_name("standby.signal").touch()
                server.start()
            return server

        yield start


def dump_and_restore(source_url, target_url):
    dump = subprocess.run([PROGRAMS / "pg_dump", source_url], check=True, capture_output=True).stdout
    subprocess.run(
        [PROGRAMS / "psql", "-Xqv", "ON_ERROR_STOP=1", target_url], input=dump, check=True, capture_output=True
    )


class Switch:
    """Leads new connections to the loopback port `target`. While `is_silent`, it swallows all that it is sent."""

    def __init__(self, target):
        self.target, self.is_silent = target, False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._carry, args=[self._listener.accept()[0]], daemon=True).start()

    def _carry(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self.target)) as server:
            while data := (source := select.select([client, server], [], [])[0][0]).recv(65536):
                if not self.is_silent:
                    (server if source is client else client).sendall(data)
