"""Hooks and signed webhooks for user accounts.

The names in `__all__` are the whole public Python interface. They load on first use, so a receiver
that only calls `verify`, or an application that only emits, imports nothing outside the standard library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from authwire import testing
    from authwire.db.installing import migrate
    from authwire.hooks.code import code_hook
    from authwire.infra.errors import ValidationError
    from authwire.library import clean_up, drain, publish, run_relay
    from authwire.outbox.emitting import emit, emit_async
    from authwire.verification import VerificationError, verify

__version__ = "0.3.0"
__all__ = [
    "ValidationError",
    "VerificationError",
    "clean_up",
    "code_hook",
    "drain",
    "emit",
    "emit_async",
    "migrate",
    "publish",
    "run_relay",
    "testing",
    "verify",
]

_HOMES = {
    "ValidationError": "infra.errors",
    "VerificationError": "verification",
    "code_hook": "hooks.code",
    "emit": "outbox.emitting",
    "emit_async": "outbox.emitting",
    "migrate": "db.installing",
    "verify": "verification",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'authwire' has no attribute {name!r}")
    if name == "testing":
        return import_module("authwire.testing")
    return getattr(import_module(f"authwire.{_HOMES.get(name, 'library')}"), name)
