"""Odd answers, written byte by byte to real sockets, plain and under TLS. The status line decides."""

import asyncio
import gzip
import socket
import ssl
import struct
import subprocess
import threading
import time
from contextlib import suppress
from ipaddress import ip_network
from types import SimpleNamespace

import pytest
import trustme
import uvloop

from authwire.wire.transports._http_client import HttpClient

OK = b"HTTP/1.1 200 OK\r\n"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n"
ALLOW = b'{"is_allowed": true}'
STALE = b"HTTP/1.1 500 Stale\r\nContent-Length: 0\r\n\r\n"


def sized(body, headers=b""):
    return OK + headers + b"Content-Length: %d\r\n\r\n" % len(body) + body


def reset(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


def close(connection):
    connection.close()


def pause(_connection):
    time.sleep(0.03)


def trickle(connection):
    for byte in sized(b"x"):
        time.sleep(0.001)
        connection.sendall(bytes([byte]))


class Wire:
    """A client, and a server that plays one script for each request: bytes to send and functions to call."""

    def __init__(self, tls=None, ca_file=None):
        self.scripts, self.connections, self.reads_body, self._tls = [], [], True, tls
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._url = f"{'https' if tls else 'http'}://127.0.0.1:{self._listener.getsockname()[1]}/"
        self._loop = uvloop.new_event_loop()
        loopback = [ip_network("127.0.0.1/32")]
        self._client = HttpClient(SimpleNamespace(ca_file=ca_file, allowed_networks=loopback))
        threading.Thread(target=self._accept, daemon=True).start()

    def post(self, *script, body=b"{}", seconds=10, headers=(), tls=None):
        self.scripts.append(script)
        until = self._loop.time() + seconds
        sending = self._client.post(self._url, body, dict(headers), read_limit=1000, read_until=until, tls=tls)
        return self._loop.run_until_complete(asyncio.wait_for(sending, seconds + 2))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in (self._listener, *self.connections):
            with suppress(OSError):
                socket.socket.shutdown(each, socket.SHUT_RDWR)
        self._listener.close()
        self._loop.run_until_complete(self._client.close())
        self._loop.run_until_complete(asyncio.sleep(0.01))
        self._loop.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=(self._listener.accept()[0],), daemon=True).start()

    def _serve(self, plain):
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError), self._tls.wrap_socket(plain, server_side=True) if self._tls else plain as connection:
            self.connections.append(connection)
            request = b""
            while piece := connection.recv(1024):
                request += piece
                if request.endswith(b"{}") if self.reads_body else b"\r\n\r\n" in request:
                    request = b""
                    for step in self.scripts.pop(0):
                        step(connection) if callable(step) else connection.sendall(step)


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    authority, ca_file = trustme.CA(), tmp_path_factory.mktemp("ca") / "ca.pem"
    authority.cert_pem.write_to_path(ca_file)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    return tls, ca_file


@pytest.fixture(params=["plain", "tls"])
def wire(request, certified):
    with Wire(*certified) if request.param == "tls" else Wire() as made:
        yield made


# A script, the body that it gives if a hook may trust it, and whether its connection is kept.
ANSWERS = {
    "ordinary": ([sized(ALLOW)], ALLOW, True),
    "a byte at a time": ([trickle], b"x", True),
    "chunked": ([CHUNKED + b"1\r\na\r\n", pause, b"1\r\nb\r\n0\r\n\r", pause, b"\n"], b"ab", True),
    "204": ([b"HTTP/1.1 204\r\n\r\n"], b"", True),
    "204 with a body": ([b"HTTP/1.1 204 No Content\r\nContent-Length: 2\r\n\r\n{}"], b"{}", False),
    "204 with a late body": ([b"HTTP/1.1 204 No Content\r\nContent-Length: 2\r\n\r\n", pause, b"no"], None, False),
    "length twice": ([sized(ALLOW, b"Content-Length: 20\r\n")], ALLOW, True),
    "lengths that differ": ([sized(b"", b"Content-Length: 20\r\n")], None, False),
    "length that is no number": ([OK + b"Content-Length: -1\r\n\r\n"], None, False),
    "length and chunks": ([OK + b"Content-Length: 1\r\n" + CHUNKED[len(OK) :] + b"2\r\nab\r\n0\r\n\r\n"], b"ab", False),
    "length too small": ([sized(b"") + b'{"allowed": false}'], None, False),
    "length too large": ([sized(ALLOW)[:-1], close], None, False),
    "huge header": ([sized(ALLOW, b"X: " + b"a" * 34_000 + b"\r\n")], ALLOW, True),
    "many headers": ([sized(ALLOW, b"X: a\r\n" * 500)], ALLOW, True),
    "malformed headers": ([sized(ALLOW, b"no colon\r\nA b: \0\xff\r\n folded\r\n")], ALLOW, True),
    "bare line feeds": ([sized(ALLOW).replace(b"\r", b"")], ALLOW, True),
    "flood of headers": ([OK + b"X: a\r\n" * 50_000], None, False),
    "closed in the headers": ([OK + b"X: a", close], None, False),
    "reset in the headers": ([OK, reset], None, False),
    "bad chunk": ([CHUNKED + b"1\r\na\r\nzz\r\n"], None, False),
    "late bad chunk": ([CHUNKED + b"1\r\na\r\n", pause, b"zz\r\n"], None, False),
    "endless trailers": ([CHUNKED + b"0\r\n" + b"X: a\r\n" * 50_000], None, False),
    "bare line feeds in chunks": ([CHUNKED + b"2 \r\nab\n0\r\n\n"], b"ab", True),
    "lengths in a list": ([sized(ALLOW).replace(b": 20", b": 20, 20")], ALLOW, False),
    "too large": ([sized(b"x" * 1001)], None, False),
    "ended by a close": ([OK + b"\r\nfine", close], b"fine", False),
    "ended by a reset": ([OK + b"\r\n", pause, reset], None, False),
    "object, then a reset": ([OK + b"\r\n" + ALLOW, reset], ALLOW, False),
    "1xx first": ([b"HTTP/1.1 100\r\n\r\nHTTP/1.1 103\r\nLink\r\n", pause, b"\r\n" + sized(b"x")], b"x", True),
    "HTTP/1.0": ([sized(b"x").replace(b"1.1", b"1.0")], b"x", False),
    "second answer": ([sized(ALLOW) + STALE], ALLOW, False),
    "second answer after chunks": ([CHUNKED, pause, b"0\r\n\r\n" + STALE], b"", False),
    "half an answer after chunks": ([CHUNKED + b"0\r\n\r\n" + STALE[:20]], b"", False),
    "labelled UTF-8": ([sized(ALLOW, b"Content-Encoding: UTF-8\r\n")], ALLOW, True),
    "text labelled none": ([sized(b"OK", b"Content-Encoding: none\r\n")], b"OK", True),
    "plain but labelled gzip": ([sized(ALLOW, b"Content-Encoding: gzip\r\n")], ALLOW, True),
    "compressed": ([sized(gzip.compress(ALLOW), b"Content-Encoding: identity, GZIP\r\n")], None, True),
    "compressed another way": ([sized(gzip.compress(ALLOW), b"Content-Encoding: odd\r\n")], None, True),
}  # fmt: skip


@pytest.mark.parametrize("name", ANSWERS)
def test_the_status_decides_and_the_next_request_gets_its_own_answer(wire, name):
    script, trusted, kept = ANSWERS[name]
    wire.post(sized(b"first"))  # on a kept connection, a failure would be sent again
    reply = wire.post(*script)
    assert (reply.status, reply.error, reply.timed_out) == (204 if "204" in name else 200, None, False)
    assert (reply.body if reply.whole else None) == trusted
    assert wire.post(sized(b"next")).body == b"next"
    assert len(wire.connections) == (1 if kept else 2)


def test_headers_that_never_end_leave_the_status(wire):
    reply = wire.post(OK + b"X-Slow: a", seconds=0.5)
    assert (reply.status, reply.ok, reply.whole, reply.timed_out) == (200, True, False, True)


def test_a_failure_with_odd_headers_keeps_its_details(wire):
    reply = wire.post(b"HTTP/1.1 302 Found\r\nbad\r\nlocation:/new\r\nRetry-After : 9\r\nContent-Length: 2\r\n\r\nno")
    assert (reply.status, reply.retry_after, reply.snippet) == (302, "9", "no") and "to /new," in reply.error


@pytest.mark.parametrize("sent", [b"HTTP/1.1 200 O", b"HTTP/1.1 100 Continue\r\n\r\n", b"HTTP/1.1 2000 OK\r\n\r\n"])
def test_nothing_short_of_a_final_status_line_acknowledges(wire, sent):
    reply = wire.post(sent, close)
    assert reply.status is None and not reply.ok


def test_bytes_that_come_while_the_loop_stands_still_are_not_the_next_answer(wire):
    idle, sent = threading.Event(), threading.Event()
    wire.post(sized(b"first"), lambda _: idle.wait(5), STALE, lambda _: sent.set())
    idle.set()
    assert sent.wait(5)
    assert wire.post(sized(b"next")).body == b"next"


@pytest.mark.parametrize("size", [250_000, 8_000_000])
def test_an_answer_that_comes_while_we_still_write_is_heard(wire, size):
    wire.reads_body = False
    assert [wire.post(sized(b""), close, body=b"x" * size).status for _ in range(20)] == [200] * 20


@pytest.mark.parametrize("value", ["a\r\nX-Forged: b", "a\nb", "a\rb"])
def test_a_header_cant_forge_another(value):
    with Wire() as wire:
        assert "line break" in wire.post(sized(b""), headers={"X-Note": value}).error
        assert not wire.connections


def test_a_connection_is_not_shared_between_tls_contexts(certified):
    with Wire(*certified) as wire:
        assert wire.post(sized(b"")).ok
        assert "was rejected" in wire.post(tls=ssl.create_default_context()).error


@pytest.mark.parametrize("flags", [0, ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN], ids=["3.11", "3.13"])
def test_a_plain_openssl_authority_is_trusted_under_either_pythons_defaults(tmp_path, monkeypatch, certified, flags):
    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)

    def default_context(real=ssl.create_default_context):
        context = real()
        context.verify_flags = ssl.VERIFY_X509_TRUSTED_FIRST | flags
        return context

    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    (tmp_path / "names").write_text("subjectAltName=IP:127.0.0.1")
    openssl(f"req -x509 {key} -subj /CN=ca -keyout ca.key -out ca.pem")
    openssl(f"req {key} -subj /CN=app -keyout app.key -out app.csr")
    openssl("x509 -req -in app.csr -CA ca.pem -CAkey ca.key -CAcreateserial -extfile names -out app.pem")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "app.pem", tmp_path / "app.key")
    monkeypatch.setattr(ssl, "create_default_context", default_context)
    with Wire(tls, tmp_path / "ca.pem") as trusting, Wire(tls, certified[1]) as stranger:
        assert trusting.post(sized(b"")).error is None
        assert "was rejected" in stranger.post(sized(b"")).error
