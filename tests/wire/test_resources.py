"""A call's socket and thread end at its deadline, and a lack of descriptors is never the receiver's fault."""

import errno
import gc
import os
import resource
import socket
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

import psutil
import pytest

from authwire.aws.clients import AWS_ERRORS, Aws
from authwire.events.model import Event
from authwire.infra.settings import Settings
from authwire.wire.formats import all_formats
from authwire.wire.request import Request, Target
from authwire.wire.roles import Role
from authwire.wire.sender import Sender
from authwire.wire.transports import TransportContext, kind_of
from tests.support.receiver import Answer
from tests.support.system import SECRET

ARNS = {
    "function": "arn:aws:lambda:us-east-1:123456789012:function:code",
    "queue": "arn:aws:sqs:us-east-1:123456789012:jobs",
    "bus": "arn:aws:events:us-east-1:123456789012:event-bus/news",
}
EVENT = Event("event", 1, "default", "user.created", "ada", datetime(2026, 1, 1, tzinfo=UTC), b"{}")
CREDENTIALS = dict.fromkeys(("AccessKeyId", "SecretAccessKey", "SessionToken"), "local")
# One answer that suits all three services. The digest is that of the body.
TAKEN = {"MessageId": "1", "MD5OfMessageBody": "99914b932bd37a50b983c5e7c90ae93b", "Entries": [{"EventId": "1"}]}


@pytest.fixture(params=["http", *ARNS])
def way(request, receiver):
    """`send` calls `server`, which also stands in for Lambda, SQS and EventBridge."""
    server = receiver(Answer(200, TAKEN, {"Connection": "close"}))
    aws = Aws(f"http://127.0.0.1:{server.port}")
    aws.sts = SimpleNamespace(assume_role=lambda **_: {"Credentials": CREDENTIALS})
    sender = Sender(TransportContext(Settings(allowed_networks="127.0.0.1/32"), aws, {}), None, None)
    url = ARNS.get(request.param, server.url)
    target = Target(
        "id", url, kind_of(url), all_formats()["bluauth"], (SECRET,), {}, None, options={"role": Role("role", "id")}
    )
    asked = Request(target, EVENT, b"{}", "delivery")
    assert sender.run(sender.webhook(asked, 30)).ok
    yield SimpleNamespace(server=server, sender=sender, request=asked)
    sender.close()


def sockets_to(server):
    return [each for each in psutil.Process().net_connections() if each.raddr and each.raddr.port == server.port]


def calling_threads():
    return [each for each in threading.enumerate() if each.name == "detached"]


@pytest.mark.parametrize("call", ["webhook", "hook"])
def test_the_socket_and_the_thread_end_at_the_deadline(way, call):
    before = set(calling_threads())
    way.server.answer(way.server.hang)
    reply = way.sender.run(getattr(way.sender, call)(way.request, 0.3))
    assert (reply.timed_out, reply.error) == (True, "No answer within 0.3 s")
    for thread in set(calling_threads()) - before:
        thread.join(5)
    assert not sockets_to(way.server) and set(calling_threads()) <= before


def test_finished_calls_leave_no_sockets_for_the_collector(way, request):
    gc.disable()  # a worker collects seldom
    request.addfinalizer(gc.enable)
    way.server.answer(TAKEN)
    for _ in range(10):
        assert way.sender.run(way.sender.webhook(way.request, 30)).ok
    assert len(sockets_to(way.server)) == 1


@contextmanager
def no_descriptors():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (3, limits[1]))  # the standard streams have these
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_running_out_of_descriptors_is_raised_as_our_own_fault(way):
    async def send():
        with no_descriptors():
            return await way.sender.webhook(way.request, 30)

    with pytest.raises((OSError, *AWS_ERRORS)):
        way.sender.run(send())
    assert way.sender.run(way.sender.webhook(way.request, 30)).ok


def test_it_spends_no_attempt(system, receiver, monkeypatch):
    def look_up(host, port, *others, real=socket.getaddrinfo, **options):
        if port == app.port:
            raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))
        return real(host, port, *others, **options)

    endpoint = system.endpoint(app := receiver())
    system.emit()
    with monkeypatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", look_up)
        system.work()
    waiting = system.delivery(endpoint)
    assert waiting["attempts"] == [] and "Too many open files" in waiting["error"]
    system.advance(31)
    assert [each["statusCode"] for each in system.delivery(endpoint)["attempts"]] == [200]
