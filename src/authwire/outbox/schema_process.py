"""Applies schemas in a child process, since only a process can be stopped in the middle of native code.

A child answers one line with one line, is kept for the next question, and ends when its parent closes the pipe.
"""

import atexit
import faulthandler
import json
import os
import signal
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

LIMIT_SECONDS = 0.5
_MOST_IDLE = 4
_READY = b"ready\n"
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Stopped(Exception):
    """The child ran out of time or stack."""


class CannotStart(Exception):
    """This program has no Python interpreter to start, or may not start one."""


class _Child:
    def __init__(self) -> None:
        try:
            self.process = subprocess.Popen(
                [_interpreter(), "-c", _PROGRAM, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the parent
            )
        except OSError as error:
            raise CannotStart from error
        assert self.process.stdin and self.process.stdout
        self._questions, self._answers = self.process.stdin, self.process.stdout
        if _READY not in self._answers:
            self.close()
            raise CannotStart

    def ask(self, question: str) -> str | None:
        self._questions.write(question.encode() + b"\n")
        self._questions.flush()
        if not (line := self._answers.readline()):
            raise Stopped
        answer: str | None = json.loads(line)
        return answer

    def close(self) -> None:
        self.process.kill()
        with suppress(BrokenPipeError), self.process:  # leaving it closes the pipes and waits
            pass


_idle: defaultdict[int, list[_Child]] = defaultdict(list)  # by process id: a fork must not share its parent's


def find(question: str) -> str | None:
    """`schema_faults.find`, within the limit."""
    child = _take()
    try:
        answer = child.ask(question)
    except BaseException:
        child.close()
        raise
    if len(idle := _idle[os.getpid()]) < _MOST_IDLE:
        idle.append(child)
    else:
        child.close()
    return answer


def _take() -> _Child:
    with suppress(IndexError):
        while (child := _idle[os.getpid()].pop()).process.poll() is not None:
            child.close()
        return child
    return _Child()


def _interpreter() -> str:
    if Path(sys.executable or "").name.lower().startswith("python"):
        return sys.executable
    # Under a server that embeds Python, such as uWSGI, `sys.executable` is the server.
    return str(Path(sys.exec_prefix, "bin", f"python{sys.version_info.major}.{sys.version_info.minor}"))


@atexit.register
def _close_idle() -> None:
    for child in _idle.pop(os.getpid(), []):
        child.close()


def serve() -> None:
    from authwire.outbox import schema_faults

    os.write(1, b"\n" + _READY)
    for line in sys.stdin.buffer:
        _die_after(LIMIT_SECONDS)
        answer = schema_faults.find(line.decode())
        _die_after(0)
        print(json.dumps(answer), flush=True)


def _die_after(seconds: float) -> None:
    """End this process after `seconds`, or with 0, call that off.

    Except on Windows it counts processor time, so that a busy machine does not make a good schema fail.
    """
    if sys.platform != "win32":
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, seconds)
    elif seconds:
        faulthandler.dump_traceback_later(seconds, exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()
