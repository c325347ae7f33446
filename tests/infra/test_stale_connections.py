"""Kept connections die without a word, behind a NAT gateway or while a function is frozen."""

import asyncio
import os
import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from authwire.aws.clients import AWS_ERRORS, Aws
from authwire.db.database import Database, connect
from authwire.infra.settings import Settings
from authwire.wire.transports._http_client import HttpClient

CALLS = {
    "sns": lambda aws: aws.sns.publish(TopicArn="arn:aws:sns:us-east-1:123456789012:events", Message="hello"),
    "sqs": lambda aws: aws.sqs.list_queues(),
    "kms": lambda aws: aws.kms.list_keys(),
    "secrets": lambda aws: aws.secrets.get_secret_value(SecretId="database"),
    "functions": lambda aws: aws.functions.invoke(FunctionName="hook")["Payload"].read(),
}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def setup(self):
        super().setup()
        self.server.connections.append(self)

    def do_POST(self):
        server = self.server
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self in server.forgotten:
            server.lost += 1
            self.vanish()
            return
        server.arrived += 1
        if server.breaks_after_arrival:
            self.vanish()
            return
        server.together.wait(10)
        answer = b"<PublishResponse><PublishResult/></PublishResponse>" if b"Action=" in body else b"{}"
        self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(answer), answer))

    def vanish(self):
        self.close_connection = True
        if self.server.is_silent:
            self.rfile.read()
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.connection.close()


class Nat(ThreadingHTTPServer):
    """A service, as seen through a gateway that can forget its connections."""

    arrived = lost = 0
    is_silent = breaks_after_arrival = False

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.connections, self.forgotten, self.together = [], [], threading.Barrier(1)

    def fill_pool(self, call):
        self.together = threading.Barrier(4)
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(lambda _: call(), range(4)))
        self.together, self.arrived = threading.Barrier(1), 0

    def forget(self, *, silently=False):
        self.forgotten, self.is_silent = list(self.connections), silently


@pytest.fixture
def nat(monkeypatch):
    with Nat() as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for name, value in {
            "AWS_ENDPOINT_URL": server.url,
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }.items():
            monkeypatch.setenv(name, value)
        yield server
        server.shutdown()


@pytest.fixture
def freeze(monkeypatch):
    """Six minutes pass, which the monotonic clock misses."""
    real = time.time
    return lambda: monkeypatch.setattr(time, "time", lambda: real() + 360)


def caller(service):
    aws = Aws()
    getattr(aws, service)
    return lambda: CALLS[service](aws)


@pytest.mark.parametrize(("service", "silently"), [*((each, False) for each in CALLS), ("sns", True)])
def test_a_call_outlives_a_pool_of_dead_connections(nat, service, silently):
    nat.fill_pool(call := caller(service))
    nat.forget(silently=silently)
    call()
    assert nat.arrived == 1
    assert nat.lost <= 1


@pytest.mark.parametrize("service", CALLS)
def test_no_time_goes_on_connections_from_before_a_freeze(nat, freeze, service):
    nat.fill_pool(call := caller(service))
    nat.forget()
    freeze()
    nat.fill_pool(call)
    assert nat.lost == 0


def test_a_busy_client_keeps_its_connection(nat):
    call = caller("sns")
    for _ in range(3):
        call()
    assert len(nat.connections) == 1


def test_an_invocation_that_may_have_arrived_is_not_repeated(nat):
    nat.fill_pool(call := caller("functions"))
    nat.breaks_after_arrival = True
    with pytest.raises(AWS_ERRORS):
        call()
    assert nat.arrived == 1


def test_a_failure_on_a_new_connection_is_not_repeated(nat):
    nat.breaks_after_arrival = True
    with pytest.raises(AWS_ERRORS):
        caller("sns")()
    assert nat.arrived == 1


def test_a_webhook_does_not_go_down_a_connection_from_before_a_freeze(nat, freeze):
    async def send():
        client = HttpClient(Settings(allowed_networks="127.0.0.1/32"))
        until = asyncio.get_running_loop().time() + 10
        await client.post(nat.url, b"{}", {}, read_limit=100, read_until=until)
        nat.forget()
        freeze()
        reply = await client.post(nat.url, b"{}", {}, read_limit=100, read_until=until)
        await client.close()
        return reply

    assert (asyncio.run(send()).status, nat.lost) == (200, 0)


def test_a_database_connection_from_before_a_freeze_is_tested_first(system, freeze):
    db = Database(lambda: connect(system.database_url))
    before = db.all("SELECT pg_backend_pid()")
    # It now leads to a peer that says nothing until it is written to, and then hangs up.
    ours, theirs = socket.socketpair()
    with ours, theirs:
        os.dup2(ours.fileno(), db._connection.fileno())
        threading.Thread(target=lambda: (theirs.recv(1), theirs.shutdown(socket.SHUT_RDWR)), daemon=True).start()
        freeze()
        assert db.all("SELECT pg_backend_pid()") != before
    db.close()
