"""Keeps slow work out of transactions: every outbound call asks here before it starts."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_open: ContextVar[bool] = ContextVar("transaction_open", default=False)


class TransactionOpen(RuntimeError):
    pass


@contextmanager
def marked_open() -> Iterator[None]:
    token = _open.set(True)
    try:
        yield
    finally:
        _open.reset(token)


def forbid(work: str) -> None:
    if _open.get():
        raise TransactionOpen(f"{work} must not run while a transaction is open")
