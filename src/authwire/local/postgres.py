"""Real Postgres on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import psycopg

from authwire.local import keeper, programs

_START_SECONDS = 90


class StartError(Exception):
    """The local stack could not start, or could not go on. The message says why."""


class Postgres:
    def __init__(self, folder: Path, password: str, *, temporary: bool = False, options: Sequence[str] = ()):
        """With `temporary`, the whole folder is removed when Postgres stops. `options` are `name=value`."""
        self._folder = folder
        self._password = password
        self._temporary = temporary
        self._options = list(options)
        self._keeper: subprocess.Popen[bytes] | None = None
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port: int = probe.getsockname()[1]

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://postgres:{self._password}@127.0.0.1:{self.port}/{database}"

    def launch(self) -> None:
        """Begin starting. `wait` tells when it is ready, and other things can start meanwhile."""
        installed = programs.installed()
        job = {
            "binaries": str(installed or programs.bundled()),
            "is_bundled": not installed,
            "folder": str(self._folder.resolve()),
            "temporary": self._temporary,
            "port": self.port,
            "password": self._password,
            "options": self._options,
        }
        # Open for reading too, since a temporary folder is gone by the time a failure is noticed.
        self._log = (self._folder / "postgres.log").open("w+b")
        # In a session of its own, so that Ctrl-C reaches the stack first and the stack stops Postgres last.
        self._keeper = subprocess.Popen(
            [sys.executable, "-I", keeper.__file__],
            stdin=subprocess.PIPE,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,
            env={name: value for name, value in os.environ.items() if not name.startswith("PG")},
            bufsize=0,
        )
        assert self._keeper.stdin
        self._keeper.stdin.write(json.dumps(job).encode() + b"\n")

    def wait(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self._keeper and self._keeper.poll() is None and time.monotonic() < deadline:
            try:
                psycopg.connect(self.url(), connect_timeout=5).close()
                return
            except psycopg.OperationalError as error:
                if "password authentication failed" in str(error):
                    raise StartError(
                        f"The database in {self._folder} does not take the password in secrets.json;"
                        " restore that file, or choose another folder"
                    ) from None
                time.sleep(0.05)
        raise StartError(f"Postgres did not start in {self._folder}:\n{self._last_words()}")

    def watch(self) -> NoReturn:
        """Wait for as long as Postgres runs."""
        while self._keeper and self._keeper.poll() is None:
            time.sleep(0.2)
        raise StartError(f"Postgres has stopped:\n{self._last_words()}")

    def start(self) -> None:
        self.launch()
        self.wait()

    def stop(self, *, crash: bool = False) -> None:
        """With `crash` there is no checkpoint, so the next start has to recover, as after a power cut."""
        if self._keeper:
            self._keeper.communicate(b"!" if crash else b"")
            self._log.close()
            self._keeper = None

    def _last_words(self) -> str:
        self._log.seek(0)
        return "\n".join(self._log.read().decode(errors="replace").splitlines()[-10:])
