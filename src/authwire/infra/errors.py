"""Errors that a caller can act on. Each knows how it appears over HTTP."""

from typing import Any


class Problem(Exception):
    status = 500
    name = "InternalError"

    def __init__(
        self, message: str, *, info: dict[str, Any] | None = None, headers: dict[str, str] | None = None
    ) -> None:
        # A message may quote bad input, which may not be encodable.
        self.message = message.encode(errors="backslashreplace").decode().replace("\0", "\\x00")
        self.info = info or {}
        self.headers = headers or {}
        super().__init__(self.message)

    @property
    def code(self) -> int:
        return self.status


class ValidationError(Problem, ValueError):
    """Input that can't be accepted. The message names the field and the cause."""

    status = 400
    name = "ValidationError"


class TooLarge(ValidationError):
    status = 413
    name = "PayloadTooLarge"


class Unauthorized(Problem):
    status = 401
    name = "Unauthorized"


class Forbidden(Problem):
    status = 403
    name = "Forbidden"


class NotFound(Problem):
    status = 404
    name = "NotFound"


class MethodNotAllowed(Problem):
    status = 405
    name = "MethodNotAllowed"


class Conflict(Problem):
    status = 409
    name = "Conflict"


class TooManyRequests(Problem):
    status = 429
    name = "TooManyRequests"


class Unavailable(Problem):
    status = 503
    name = "ServiceUnavailable"


def describe(error: BaseException) -> str:
    """One storable line about an exception, for an attempt's history or a dead letter."""
    text = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    return storable(" ".join(text.split())[:500])


def storable(text: str) -> str:
    """Replace what Postgres can't keep in text that came from outside and can't be refused."""
    return text.encode(errors="replace").decode().replace("\0", "\ufffd")
