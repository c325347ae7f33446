"""A stand-in for the HTTP API: it turns requests into version 2.0 events, with the real one's habits."""

import base64
import os
import re
import socket
import threading
import time
from collections.abc import Iterable
from urllib.parse import parse_qs, unquote
from uuid import uuid4
from wsgiref.types import StartResponse, WSGIEnvironment

from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

from authwire.infra.telemetry import logger
from authwire.local import wiring
from authwire.local.functions import Function
from authwire.local.postgres import StartError
from authwire.values.models import Json

_MAX_BODY_BYTES = 10 * 1024 * 1024
_TEXT = re.compile(r"text/|application/(json|xml|javascript)", re.IGNORECASE)


class Gateway:
    def __init__(self, api: Function, port: int = 0) -> None:
        self._api = api
        try:
            listener = socket.create_server(("127.0.0.1", port), backlog=256)
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise StartError(f"Port {port} can't be used ({cause}); choose another with --port") from None
        with listener:
            self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
            self._server = make_server("127.0.0.1", port, self, threaded=True, fd=listener.fileno())
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        if self._thread.is_alive():
            self._server.shutdown()
        self._server.server_close()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        return self._respond(Request(environ))(environ, start_response)

    def _respond(self, request: Request) -> Response:
        body = bytearray()
        while len(body) <= _MAX_BODY_BYTES and (chunk := request.stream.read(65536)):
            body += chunk
        if len(body) > _MAX_BODY_BYTES:
            return Response('{"message":"Request Entity Too Large"}', 413, mimetype="application/json")
        try:
            answer = self._api.invoke(to_event(request, bytes(body)))
        except Exception:
            logger.exception("api-invocation-failed")
            return Response('{"message":"Internal Server Error"}', 500, mimetype="application/json")
        content = answer.get("body") or ""
        response = Response(base64.b64decode(content) if answer.get("isBase64Encoded") else content)
        response.status_code = answer["statusCode"]
        del response.headers["Content-Type"]
        response.headers.update(answer["headers"])
        return response


def to_event(request: Request, body: bytes) -> Json:
    path = unquote(request.environ["RAW_URI"].partition("?")[0])  # despite its name, `rawPath` arrives decoded
    query = request.query_string.decode(errors="replace")
    event: Json = {
        "version": "2.0",
        "routeKey": "$default",
        "rawPath": path,
        "rawQueryString": query,
        "headers": {name.lower(): value for name, value in request.headers.items()},
        "requestContext": {
            "accountId": wiring.ACCOUNT,
            "domainName": request.host,
            "http": {
                "method": request.method,
                "path": path,
                "protocol": "HTTP/1.1",
                "sourceIp": request.remote_addr,
                "userAgent": request.headers.get("User-Agent", ""),
            },
            "requestId": str(uuid4()),
            "routeKey": "$default",
            "stage": "$default",
            "timeEpoch": int(time.time() * 1000),
        },
        "isBase64Encoded": False,
    }
    if query:
        values = parse_qs(query, keep_blank_values=True)
        event["queryStringParameters"] = {name: ",".join(each) for name, each in values.items()}
    if body:
        text = body.decode(errors="replace")
        as_text = bool(_TEXT.match(request.content_type or "")) and text.encode() == body
        event |= {
            "body": text if as_text else base64.b64encode(body).decode(),
            "isBase64Encoded": not as_text,
        }
    return event
