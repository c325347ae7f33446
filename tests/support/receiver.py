"""A scriptable HTTP or HTTPS server on loopback that records what it is sent."""

import json
import socket
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Received:
    path: str
    headers: dict  # with lower-case names
    body: bytes
    connection: socket.socket = field(repr=False)

    @property
    def json(self):
        return json.loads(self.body)


@dataclass
class Answer:
    status: int = 200
    body: object = b""  # bytes, or anything else to be sent as JSON
    headers: dict = field(default_factory=dict)


class Server(ThreadingHTTPServer):
    request_queue_size = 512

    def handle_error(self, request, client_address):
        """Clients hang up on purpose in many tests."""


class Receiver:
    """Answers with each of `answers` in turn, then goes on with the last.

    An answer is a status, a dict (200 with that JSON), an `Answer`, or a function from the request to one of
    those. A function that returns None has used the socket itself, which is then closed.
    """

    def __init__(self, *answers, tls=None):
        self.requests = []
        self.closing = threading.Event()
        self._lock = threading.Lock()
        self.answer(*answers)
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True

            def do_POST(self):
                receiver._serve(self)

            do_GET = do_POST

            def log_message(self, *_):
                pass

        self._server = Server(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True, do_handshake_on_connect=False)
        self.port = self._server.server_port
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}/hook"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def answer(self, *answers):
        self._answers = list(answers) or [200]

    def hang(self, _request):
        """An answer that never comes."""
        self.closing.wait()

    @property
    def bodies(self):
        return [request.json for request in self.requests]

    @property
    def types(self):
        return [body["eventType"] for body in self.bodies]

    def wait_for(self, count, seconds=60):
        wait_until(lambda: len(self.requests) >= count, seconds)
        return self.requests

    def drop_connections(self):
        for request in self.requests:
            with suppress(OSError):
                request.connection.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()
        self.drop_connections()

    def _serve(self, handler):
        body = handler.rfile.read(int(handler.headers.get("Content-Length", 0)))
        headers = {name.lower(): value for name, value in handler.headers.items()}
        request = Received(handler.requestline.split()[1], headers, body, handler.connection)
        with self._lock:
            self.requests.append(request)
            answer = self._answers.pop(0) if len(self._answers) > 1 else self._answers[0]
        answer = answer(request) if callable(answer) else answer
        if answer is None:
            handler.close_connection = True
            return
        if not isinstance(answer, Answer):
            answer = Answer(answer) if isinstance(answer, int) else Answer(body=answer)
        content = answer.body if isinstance(answer.body, bytes) else json.dumps(answer.body).encode()
        handler.send_response(answer.status)
        for name, value in {"Content-Length": len(content), **answer.headers}.items():
            handler.send_header(name, str(value))
        handler.end_headers()
        handler.wfile.write(content)


def wait_until(condition, seconds=60):
    """Return the condition's first true value. The limit only stops a broken test; it measures nothing."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return result
