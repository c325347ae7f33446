"""A handler in a process of its own, which can be killed as Lambda would kill it."""

import json
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).parents[2]


class Died(Exception):
    pass


class Raised(Exception):
    pass


class Process:
    """Invoked like `authwire.local.functions.Function`, one call at a time."""

    def __init__(self, spec, *, memory_mib=None):
        self.killed = False
        self._spec = spec
        self._ready = False
        command = [
            sys.executable,
            "-m",
            "tests.chaos.bootstrap",
            spec.module,
            *([str(memory_mib)] if memory_mib else []),
        ]
        self._child = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def warm(self):
        if not self._ready:
            self._read()
            self._ready = True

    def invoke(self, event, *, seconds=None):
        self.warm()
        with suppress(BrokenPipeError):
            self._child.stdin.write(json.dumps([event, seconds or self._spec.timeout_seconds]).encode() + b"\n")
            self._child.stdin.flush()
        answer = self._read()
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

    def _read(self):
        line = self._child.stdout.readline()
        if not line.endswith(b"\n"):
            raise Died(f"{self._spec.module} ended with status {self._child.wait()}")
        return json.loads(line)
