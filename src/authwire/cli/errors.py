"""How a command fails: a message for people, and an exit code for scripts."""

from enum import IntEnum
from typing import Any


class Code(IntEnum):
    FAILED = 1
    INVALID = 2  # the argument parser uses it too
    DENIED = 3
    NOT_FOUND = 4
    CONFLICT = 5
    UNAVAILABLE = 6


class Failure(Exception):
    def __init__(self, message: str, code: Code = Code.FAILED) -> None:
        super().__init__(message)
        self.code = code
        self.info: dict[str, Any] = {}  # the details of a refusal by the API
