"""A handler in a process of its own, which can be killed as Lambda would kill it."""

import itertools
import json
import os
import selectors
import subprocess
import sys
from contextlib import suppress
from ipaddress import IPv4Address
from pathlib import Path

from tests.support import release

ROOT = Path(__file__).parents[2]
SENDER_SETTING = "chaos.sender"  # by which a connection to Postgres tells the proxy whose it is
_numbers = itertools.count(1)
_MIGRATE = """
import sys
import authwire
from authwire.infra.database import Database, connect
from authwire.infra.migrations import migrate
assert authwire.__file__.startswith(sys.argv[2]), authwire.__file__
assert migrate(Database(lambda: connect(sys.argv[1])))
"""


class Died(Exception):
    pass


class TimedOut(Died):
    def __init__(self, address):
        super().__init__(f"the process at {address} ran past its timeout")
        self.address = address


class Raised(Exception):
    pass


class Process:
    """Invoked like `authwire.local.functions.Function`, one call at a time."""

    def __init__(self, spec, *, memory_mib=None, commit=None, variables=None, log=os.devnull, receiver_ports=()):
        """With `commit`, the handler is that commit's and not today's.

        Its connections to `receiver_ports` come from its `address`, which no other process has.
        """
        self.address = str(IPv4Address("127.1.0.0") + next(_numbers))
        self.killed = False
        self.billed_seconds = 0  # of the last invocation
        self._spec = spec
        self.commit = commit
        self._ready = False
        sending = receiver_ports and (self.address, receiver_ports)
        options = json.dumps({"memory_mib": memory_mib, "log": str(log), "sending": sending})
        variables = dict(variables or {})
        if receiver_ports:
            named = f"-c {SENDER_SETTING}={self.address}"
            variables |= {"PGOPTIONS": named, "PGSSLMODE": "disable", "PGGSSENCMODE": "disable"}
        self._child = subprocess.Popen(
            [sys.executable, "-m", "tests.chaos.bootstrap", spec.module, options],
            cwd=ROOT,
            env=(_environment_of(commit) if commit else os.environ) | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Linux shares a busy machine out by session, and each stands for a machine
        )
        self.pid = self._child.pid

    def warm(self):
        if not self._ready:
            package = Path(self._read()["package"])
            assert not self.commit or package.is_relative_to(release.unpacked(self.commit)), package
            self._ready = True

    def invoke(self, event, *, seconds=None, in_time=False):
        """With `in_time`, it is killed at its function's timeout."""
        self.warm()
        with suppress(BrokenPipeError):
            self._child.stdin.write(json.dumps([event, seconds or self._spec.timeout_seconds]).encode() + b"\n")
            self._child.stdin.flush()
        if in_time and not self._answers_within(self._spec.timeout_seconds):
            self.kill()
            raise TimedOut(self.address)
        answer = self._read()
        self.billed_seconds = answer["seconds"]
        if "error" in answer:
            raise Raised(answer["error"])
        return answer["result"]

    def kill(self):
        self.killed = True
        self._child.kill()

    def close(self):
        self._child.kill()
        self._child.wait()
        self._child.stdout.close()
        with suppress(BrokenPipeError):
            self._child.stdin.close()

    def _answers_within(self, seconds):
        with selectors.PollSelector() as selector:
            selector.register(self._child.stdout, selectors.EVENT_READ)
            return bool(selector.select(seconds))

    def _read(self):
        line = self._child.stdout.readline()
        if not line.endswith(b"\n"):
            raise Died(f"{self._spec.module} ended with status {self._child.wait()}")
        return json.loads(line)


def migrate_as(commit, database_url):
    subprocess.run(
        [sys.executable, "-c", _MIGRATE, database_url, release.python_path(commit)],
        env=_environment_of(commit),
        check=True,
    )


def _environment_of(commit):
    return os.environ | {"PYTHONPATH": release.python_path(commit)}
