"""A webhook receiver on loopback. It verifies each request, answers it or passes it on, and reports what came."""

import json
import os
import re
import socket
import threading
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from http.server import BaseHTTPRequestHandler
from queue import SimpleQueue
from socketserver import ThreadingTCPServer
from typing import Self
from urllib.parse import urlsplit

from authwire.cli.errors import Code, Failure
from authwire.verification import VerificationError, verify

Headers = Sequence[tuple[str, str]]

_MAX_BODY_BYTES = 4 * 1024 * 1024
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
    """Passes a webhook on to the user's own server."""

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
                return Reply(answer.status, kept, answer.read(_MAX_BODY_BYTES))
        finally:
            timer.cancel()


def _failed(status: int, fault: str) -> Reply:
    return Reply.of(status, {"error": fault}, fault)


@dataclass(frozen=True)
class Arrival:
    at: datetime
    path: str
    headers: dict[str, str]  # with lower-case names
    body: bytes
    fault: str | None  # why it did not verify
    status: int  # what it was answered with
    forward_fault: str | None = None  # why the server that it was passed on to gave no answer
    is_forwarded: bool = False


class Receiver(ThreadingTCPServer):
    """Answers 401 to what does not verify, and 500 to the next `failures` that do.

    The rest get 200, or with a `forwarder` the answer of its server.
    """

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 256

    def __init__(self, secret: str, *, port: int = 0, failures: float = 0, forwarder: Forwarder | None = None) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise Failure(f"Port {port} can't be used ({cause}); choose another with --port") from None
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"
        self.arrivals: SimpleQueue[Arrival] = SimpleQueue()
        self.failures = failures
        self._forwarder = forwarder
        self._secret = secret
        self._lock = threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def judge(self, path: str, sent: Headers, body: bytes | None) -> Reply:
        """`body` is None if the request gave no length that it could be read by."""
        at, headers = datetime.now(UTC), {name.lower(): value for name, value in sent}
        fault, status = None, 200
        if body is None:
            fault, status = f"it needs a Content-Length of at most {_MAX_BODY_BYTES:,}", 400
        else:
            try:
                verify(body, headers, self._secret)
            except VerificationError as error:
                fault, status = str(error), 401
        with self._lock:
            if not fault and self.failures > 0:
                self.failures -= 1
                status = 500
        forwarder = self._forwarder if status == 200 else None
        if forwarder:
            reply = forwarder.send(sent, body or b"")
        else:
            # `is_allowed` lets it stand in for a blocking hook too.
            reply = Reply.of(
                status, {"is_allowed": True} if status == 200 else {"error": fault or "failing on purpose"}
            )
        self.arrivals.put(Arrival(at, path, headers, body or b"", fault, reply.status, reply.fault, bool(forwarder)))
        return reply

    def handle_error(self, *_: object) -> None:
        """A sender that hangs up is no fault of the receiver's."""


class _Handler(BaseHTTPRequestHandler):
    server: Receiver
    timeout = 30

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "")
        body = self.rfile.read(int(length)) if length.isdecimal() and int(length) <= _MAX_BODY_BYTES else None
        reply = self.server.judge(self.path, self.headers.items(), body)
        self.send_response(reply.status)
        for name, value in reply.headers:
            self.send_header(name, value)
        self.send_header("Content-Length", str(len(reply.body)))
        self.end_headers()
        self.wfile.write(reply.body)

    def log_message(self, *_: object) -> None:
        """Arrivals are reported instead."""
