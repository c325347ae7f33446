"""Runs code that may never return without letting it hold up anything else."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

from authwire.infra import transactions

T = TypeVar("T")


def detach(work: Callable[[], T]) -> Future[T]:
    """Start `work` on a thread of its own. Python can't stop it, so a caller that can't wait leaves it running."""
    transactions.forbid("User code")
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)
        except BaseException as error:  # sys.exit() in user code must not end the invocation
            future.set_exception(RuntimeError(repr(error)))

    threading.Thread(target=copy_context().run, args=(run,), name="detached", daemon=True).start()
    return future
