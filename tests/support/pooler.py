"""PgBouncer in transaction mode, in front of a test's database."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

PROGRAM = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")

# Resetting after every transaction makes whatever relies on session state fail always, and not only by chance.
_CONFIG = """
[databases]
* = host={host} port={port}

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {listen_port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = {folder}/users.txt
pool_mode = transaction
server_reset_query = DISCARD ALL
server_reset_query_always = 1
"""


@contextmanager
def pooled(database_url):
    """Runs a pooler for this URL's user, and gives the URL of the same database through it."""
    target = conninfo_to_dict(database_url)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = f"postgresql://{quote(target['user'])}:{quote(target['password'])}@127.0.0.1:{port}/{target['dbname']}"
    with tempfile.TemporaryDirectory(prefix="authwire-pooler-") as name:
        folder = Path(name)
        (folder / "users.txt").write_text(f'"{target["user"]}" "{target["password"]}"\n')
        (folder / "pgbouncer.ini").write_text(_CONFIG.format(**target, listen_port=port, folder=folder))
        user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        for path in (folder, *folder.iterdir()) if user else ():
            shutil.chown(path, user)
        with (
            (folder / "log").open("w") as log,
            subprocess.Popen([PROGRAM, folder / "pgbouncer.ini"], stdout=log, stderr=log, user=user) as process,
        ):
            try:
                _wait_for(url, process, folder / "log")
                yield url
            finally:
                process.kill()


def _wait_for(url, process, log):
    deadline = time.monotonic() + 30
    while process.poll() is None and time.monotonic() < deadline:
        try:
            return psycopg.connect(url, connect_timeout=5).close()
        except psycopg.OperationalError:
            time.sleep(0.02)
    raise RuntimeError(f"pgbouncer did not start:\n{log.read_text()[-2000:]}")


@pytest.fixture
def pgbouncer():
    """`pgbouncer(system.database_url)` starts a pooler, and gives the URL that leads through it."""
    if not PROGRAM:
        pytest.skip("pgbouncer is not installed; on Debian, `apt-get install pgbouncer`")
    with ExitStack() as started:
        yield lambda database_url: started.enter_context(pooled(database_url))
