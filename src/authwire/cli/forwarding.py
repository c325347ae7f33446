"""Passes a webhook on to the user's own server."""

import json
import re
import socket
import threading
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Self
from urllib.parse import urlsplit

from authwire.cli.errors import Code, Failure

Headers = Sequence[tuple[str, str]]

_MAX_ANSWER_BYTES = 4 * 1024 * 1024
# These describe one connection, not the webhook or its answer.
_PER_CONNECTION = ("host", "connection", "keep-alive", "transfer-encoding", "te", "upgrade", "expect")
_ANSWER_HEADERS = ("content-type", "content-encoding", "retry-after", "location")


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Headers
    body: bytes
    fault: str | None = None  # why the server gave no answer of its own

    @classmethod
    def of(cls, status: int, answer: object, fault: str | None = None) -> Self:
        return cls(status, [("Content-Type", "application/json")], json.dumps(answer).encode(), fault)


class Forwarder:
    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            self.host = (parts.hostname or "").encode("idna").decode()
            self.port = parts.port or (443 if parts.scheme == "https" else 80)
            valid = parts.scheme in ("http", "https") and self.host and "@" not in parts.netloc
        except ValueError:
            valid = False
        if not valid or not re.fullmatch(r"[!-~]+", url):
            raise Failure("--forward-to must look like http://localhost:3000/path, with no credentials", Code.INVALID)
        self.url = url
        self.seconds = 9.5  # just under the sender's own timeout, so that it hears why
        self._kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
        self._target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")

    def send(self, headers: Headers, body: bytes) -> Reply:
        """The server's answer; or 502 if it can't be reached, and 504 if it is too slow."""
        late = threading.Event()
        with closing(self._kind(self.host, self.port, timeout=self.seconds)) as connection:
            try:
                reply = self._exchange(connection, headers, body, late)
                if not late.is_set():
                    return reply
            except (OSError, HTTPException, ValueError) as error:
                if not late.is_set() and not isinstance(error, TimeoutError):
                    cause = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
                    return _failed(502, f"no answer from {self.url}: {cause}")
        return _failed(504, f"no answer from {self.url} within {self.seconds:g} s")

    def _exchange(self, connection: HTTPConnection, headers: Headers, body: bytes, late: threading.Event) -> Reply:
        connection.connect()
        line = connection.sock

        def hang_up() -> None:  # a socket's timeout starts again with every byte, so it is no deadline
            late.set()
            with suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(self.seconds, hang_up)
        timer.daemon = True
        timer.start()
        try:
            connection.putrequest("POST", self._target, skip_accept_encoding=True)
            for name, value in headers:
                if name.lower() not in _PER_CONNECTION:
                    connection.putheader(name, value)
            connection.endheaders(body)
            with connection.getresponse() as answer:
                kept = [(name, value) for name, value in answer.getheaders() if name.lower() in _ANSWER_HEADERS]
                return Reply(answer.status, kept, answer.read(_MAX_ANSWER_BYTES))
        finally:
            timer.cancel()


def _failed(status: int, fault: str) -> Reply:
    return Reply.of(status, {"error": fault}, fault)
