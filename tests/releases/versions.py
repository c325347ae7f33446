"""The releases and today's code, each run in processes of its own."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from tests.support import release

HERE = Path(__file__).parent
PROGRAMS = HERE / "programs"


@dataclass(frozen=True)
class Version:
    name: str

    @property
    def root(self):
        return release.unpacked(release.RELEASES[self.name]) if self.name in release.RELEASES else release.REPOSITORY

    def program(self, *arguments, clock=None):
        """The command that runs one of `child.py`'s actions, which refuses to run any other copy of the package."""
        source = self.root / "src"
        words = ["env", f"PYTHONPATH={source}:{PROGRAMS}", sys.executable, "-P", HERE / "child.py", source, clock or ""]
        return [str(each) for each in (*words, *arguments)]

    def run(self, *arguments, env=None):
        """Returns what it printed."""
        done = subprocess.run(self.program(*arguments), env=os.environ | (env or {}), capture_output=True, text=True)
        assert done.returncode == 0, f"the {self.name} code failed:\n{done.stdout}\n{done.stderr}"
        return done.stdout


FIRST, LATEST, CURRENT = Version("0.1.0"), Version("0.2.0"), Version("current")


class ClockFile:
    """Moves the clock of every process that was given its path."""

    def __init__(self, path):
        self.path, self._skipped = path, 0
        self.skip(0)

    def skip(self, seconds):
        self._skipped += seconds
        draft = self.path.with_suffix(".new")
        draft.write_text(str(self._skipped))
        draft.replace(self.path)


class Died(Exception):
    pass


class Raised(Exception):
    pass


class Handler:
    """One execution environment. It takes one invocation at a time, and is replaced if it is killed."""

    def __init__(self, version, spec, clock, env):
        self._program = version.program("handler", spec.module.rpartition(".")[2], clock=clock.path)
        self._seconds, self._env = spec.timeout_seconds, env
        self._log = clock.path.with_name(f"{version.name}-{spec.module}.log")
        self._busy = threading.Lock()
        self._child = None

    def invoke(self, event, *, seconds=None):
        with self._busy:
            child = self._child = self._child or self._start()
            with suppress(BrokenPipeError):
                child.stdin.write(json.dumps([event, seconds or self._seconds]).encode() + b"\n")
                child.stdin.flush()
            line = child.stdout.readline()
            if not line.endswith(b"\n"):
                self.close()
                raise Died(f"{self._log.stem} ended:\n{self._log.read_text()[-3000:]}")
        answer = json.loads(line)
        if "error" in answer:
            raise Raised(f"{self._log.stem} raised:\n{answer['error']}")
        return answer["result"]

    @contextmanager
    def frozen(self):
        self._child.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._child.send_signal(signal.SIGCONT)

    def kill(self):
        self._child.kill()

    def close(self):
        if child := self._child:
            self._child = None
            child.kill()
            child.wait()
            child.stdout.close()
            with suppress(BrokenPipeError):
                child.stdin.close()

    def _start(self):
        with self._log.open("ab") as log:
            pipe = subprocess.PIPE
            return subprocess.Popen(self._program, env=self._env, stdin=pipe, stdout=pipe, stderr=log)
