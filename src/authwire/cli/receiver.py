"""A webhook receiver on loopback. It verifies each request, answers it, and reports what came."""

import os
import threading
from dataclasses import dataclass
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler
from queue import SimpleQueue
from socketserver import ThreadingTCPServer

from authwire.cli.errors import Failure
from authwire.cli.forwarding import Forwarder, Headers, Reply
from authwire.verification import VerificationError, verify

_MAX_BODY_BYTES = 4 * 1024 * 1024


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
