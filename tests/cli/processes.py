"""The real `authwire` command, as a child process."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from tests.support.receiver import wait_until

AUTHWIRE = [str(Path(sys.executable).parent / "authwire")]
_NOT_INHERITED = (
    "AUTHWIRE_",
    "FORCE_COLOR",
    "TTY_",
    "NO_COLOR",
    "GITHUB_ACTIONS",
    "PY_COLORS",
    "POWERTOOLS_",
    "PYTEST_",
)
_CONNECTION = ("AUTHWIRE_URL", "AUTHWIRE_TOKEN", "AUTHWIRE_TENANT")
_forkers = defaultdict(list)  # the idle ones, by their folder and environment; each ends when this process does


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def checked(self, expect):
        assert self.code == expect, self
        assert not re.search(r"^(Traceback|Error: Unexpected)", self.err, re.MULTILINE), self.err
        return self


class Process:
    """Its output goes to files, so it can be read at any time and never blocks."""

    def __init__(self, *args, env=None, cwd=None, stdin=b"", program=AUTHWIRE, is_watched=True):
        self._out, self._err = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        self._is_watched = is_watched  # for descendants, which costs a scan of every process each time
        self.descendants = set()
        self.scratch_folders = set()
        with tempfile.TemporaryFile() as given:
            given.write(stdin)
            given.seek(0)
            self.popen = subprocess.Popen(
                [*program, *map(str, args)],
                env=_inherited() | {name: str(value) for name, value in (env or {}).items()},
                cwd=cwd,
                stdin=given,
                stdout=self._out,
                stderr=self._err,
            )
        self._handle = psutil.Process(self.popen.pid)

    @property
    def out(self):
        return _text(self._out)

    @property
    def err(self):
        return _text(self._err)

    def wait_for(self, condition):
        def met():
            self._note_descendants()
            ended = self.popen.poll() is not None
            result = condition()
            assert result or not ended, f"it ended with {self.popen.returncode}:\n{self.out}\n{self.err}"
            return result

        return wait_until(met, 200)

    def finish(self, expect=0):
        self.wait_for(lambda: self.popen.poll() is not None)
        return Result(self.popen.returncode, self.out, self.err).checked(expect)

    def stop(self, how=signal.SIGTERM):
        self._note_descendants()
        self.popen.send_signal(how)
        return self.finish(-how if how == signal.SIGKILL else 0)

    def leftovers(self):
        """The processes that it started and that still run, and the folders that they ran from and that still exist."""
        return [*filter(_is_alive, self.descendants), *filter(Path.exists, self.scratch_folders)]

    def close(self):
        self.popen.kill()
        self.popen.wait()
        self._out.close()
        self._err.close()

    def _note_descendants(self):
        if not self._is_watched:
            return
        with suppress(psutil.Error):
            for child in set(self._handle.children(recursive=True)) - self.descendants:
                self.descendants.add(child)
        for child in self.descendants:
            with suppress(psutil.Error, IndexError):
                program = Path(child.cmdline()[0])  # for root, Postgres runs from a copy outside TMPDIR
                self.scratch_folders |= {each for each in program.parents if each.name.startswith("authwire-postgres-")}


def run(*args, expect=0, **options):
    """Runs the command to its end. It is started afresh if the options could change what its imports do."""
    if options.keys() <= {"env", "stdin"} and all(name in _CONNECTION for name in options.get("env") or {}):
        return _run_forked(args, **options).checked(expect)
    process = Process(*args, is_watched=False, **options)
    try:
        return process.finish(expect)
    finally:
        process.close()


def _run_forked(args, env=None, stdin=b""):
    inherited = _inherited()
    idle = _forkers[Path.cwd(), frozenset(inherited.items())]
    try:
        forker = idle.pop()
    except IndexError:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        script = Path(__file__).with_name("forker.py")
        forker = subprocess.Popen([sys.executable, "-P", script], env=inherited, start_new_session=True, **pipes)
    with tempfile.TemporaryDirectory() as folder:
        streams = [Path(folder, name) for name in ("in", "out", "err")]
        for path, content in zip(streams, (stdin, b"", b""), strict=True):
            path.write_bytes(content)
        job = {"argv": [*AUTHWIRE, *map(str, args)], "env": env or {}, "streams": streams}
        try:
            forker.stdin.write(json.dumps(job, default=str).encode() + b"\n")
            code = int(forker.stdout.readline())
        except BaseException:
            os.killpg(forker.pid, signal.SIGKILL)
            raise
        idle.append(forker)
        return Result(code, *(path.read_bytes().decode(errors="replace") for path in streams[1:]))


def _inherited():
    return {name: value for name, value in os.environ.items() if not name.startswith(_NOT_INHERITED)}


def patched(statements):
    """A `program` that is the command after these statements have run."""
    return [sys.executable, "-c", f"{statements}\nfrom authwire.cli.main import main\nmain()"]


def _text(file):
    return os.pread(file.fileno(), 1 << 26, 0).decode(errors="replace")


def _is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
