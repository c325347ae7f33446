"""How receivers misbehave, seen through real deliveries."""

import gc
import hashlib
import hmac
import socket
import ssl
from contextlib import suppress

import pytest
import trustme
from standardwebhooks import Webhook

from authwire.wire.transports import _http_client
from tests.support.receiver import Answer
from tests.support.system import SECRET


@pytest.fixture
def attempt(system):
    """Delivers one event to a new endpoint, and gives the only attempt."""

    def deliver(target, **fields):
        endpoint = system.endpoint(target, **fields)
        system.emit()
        system.work()
        delivery = system.delivery(endpoint)
        assert not system.messages(system.messaging.dead_letter_url)
        (only,) = delivery["attempts"]
        return {**only, "status": delivery["status"]}

    return deliver


@pytest.fixture
def dns(monkeypatch):
    """Names that resolve to loopback. Any other fails here, and no query leaves the process."""
    names, real = set(), socket.getaddrinfo

    def resolve(host, *arguments, **options):
        if host not in {*names, "127.0.0.1"}:
            raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
        return real("127.0.0.1", *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    return names


def tls_for(authority, name):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(name).configure_cert(context)
    return context


@pytest.fixture
def authority(configure, tmp_path):
    trusted = trustme.CA()
    trusted.cert_pem.write_to_path(tmp_path / "ca.pem")
    configure(ca_file=tmp_path / "ca.pem", allow_http="false")
    return trusted


def test_a_delivery_over_https_verifies_both_ways(attempt, receiver, authority):
    app = receiver(tls=tls_for(authority, "127.0.0.1"))
    assert attempt(app)["status"] == "succeeded"
    (request,) = app.requests
    assert Webhook(SECRET).verify(request.body, request.headers)["eventType"] == "user.created"
    digest = hmac.new(SECRET.encode(), request.body, hashlib.sha256).hexdigest()
    assert request.headers["x-bluauth-signature"] == f"sha256={digest}"


@pytest.mark.parametrize("fault", ["untrusted", "wrong name"])
def test_a_bad_certificate_is_an_attempt_with_its_cause(attempt, receiver, authority, fault):
    tls = tls_for(trustme.CA(), "127.0.0.1") if fault == "untrusted" else tls_for(authority, "elsewhere.test")
    app = receiver(tls=tls)
    assert "certificate of 127.0.0.1 was rejected" in attempt(app)["error"]
    assert not app.requests


def test_a_refused_connection_is_an_attempt_with_its_cause(attempt):
    with socket.socket() as bound_but_deaf:
        bound_but_deaf.bind(("127.0.0.1", 0))
        result = attempt(f"http://127.0.0.1:{bound_but_deaf.getsockname()[1]}/")
    assert result["error"].startswith("Connection refused") and result["status"] == "retrying"


def test_an_unknown_host_is_an_attempt_with_its_cause(attempt, dns):
    assert attempt("https://nowhere.invalid/")["error"] == "The host nowhere.invalid was not found in DNS"


def test_a_name_that_resolves_to_a_private_address_is_not_connected_to(attempt, receiver, configure, dns):
    configure(allowed_networks="")
    dns.add("innocent.test")
    app = receiver()
    assert "127.0.0.1 is not a public address" in attempt(f"http://innocent.test:{app.port}/")["error"]
    assert not app.requests


def test_an_address_that_is_no_longer_allowed_is_not_connected_to(system, receiver, configure):
    app = receiver()
    endpoint = system.endpoint(app)
    configure(allowed_networks="")
    system.emit()
    system.work()
    assert "not a public address" in system.delivery(endpoint)["attempts"][0]["error"]
    assert not app.requests


def test_the_path_and_query_go_out_as_typed(attempt, receiver, dns):
    dns.add("my_host.test")
    app = receiver()
    target = "/a//b/../%7euser/%2F?z=1&a=%41+b&a=[2]&empty=&" + "x" * 850
    attempt(f"  HTTP://My_Host.test:{app.port}{target}é#fragment ")
    assert app.requests[0].path == target + "%C3%A9"


@pytest.mark.parametrize("answer", [Answer(204), Answer(200, b"OK"), Answer(299, b"\xff\x00{")])
def test_any_2xx_acknowledges_once(system, attempt, receiver, answer):
    app = receiver(answer)
    assert attempt(app)["status"] == "succeeded"
    system.advance(3600)
    assert len(app.requests) == 1


def test_a_huge_answer_is_cut_and_never_read(attempt, receiver):
    megabyte, sent = "é".encode() * 500_000, []

    def flood(request):
        with suppress(OSError):
            request.connection.sendall(b"HTTP/1.1 500 Oops\r\nContent-Length: 200000000\r\n\r\n")
            while len(sent) < 200:
                sent.append(request.connection.sendall(megabyte))

    result = attempt(receiver(flood))
    assert (result["statusCode"], result["responseSnippet"]) == (500, "é" * 2048)
    assert len(sent) < 50  # what the kernel's buffers took


def test_a_status_line_that_trickles_fails_at_the_deadline(attempt, receiver):
    app = receiver()

    def trickle(request):
        with suppress(OSError):
            request.connection.sendall(b"HTTP/1.1 200 O")
            while not app.closing.wait(0.2):
                request.connection.sendall(b"a")

    app.answer(trickle)
    assert attempt(app, timeoutSeconds=1)["error"] == "No answer within 1 s"


def test_the_status_decides_even_if_the_body_never_ends(attempt, receiver):
    app = receiver()
    app.answer(lambda r: r.connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf") or app.hang(r))
    result = attempt(app, timeoutSeconds=2)
    assert (result["status"], result["responseSnippet"]) == ("succeeded", "half")


@pytest.mark.parametrize(
    ("sent", "cause"), [(b"", "closed the connection"), (b"SSH-2.0-OpenSSH\r\n\r\n", "not valid HTTP")]
)
def test_a_receiver_that_does_not_speak_http_gets_one_request(attempt, receiver, sent, cause):
    app = receiver(lambda request: request.connection.sendall(sent))
    assert cause in attempt(app)["error"]
    assert len(app.requests) == 1


def test_a_redirect_is_shown_and_not_followed(attempt, receiver):
    elsewhere = receiver()
    result = attempt(receiver(Answer(301, headers={"Location": elsewhere.url})))
    assert result["status"] == "retrying" and elsewhere.url in result["error"]
    assert not elsewhere.requests


def test_connections_are_kept_but_cookies_are_not(system, receiver):
    app = receiver(Answer(headers={"Set-Cookie": "a=b"}))
    system.endpoint(app)
    for _ in range(2):
        system.emit()
        system.work()
    first, second = app.requests
    assert first.connection is second.connection and "cookie" not in second.headers


@pytest.mark.parametrize(("others", "is_kept"), [("close", True), ("keep-alive", False)])
def test_only_open_connections_count_towards_the_most_that_are_kept(
    system, receiver, monkeypatch, request, others, is_kept
):
    monkeypatch.setattr(_http_client, "_MOST_SOCKETS", 2)
    gc.disable()  # a worker collects seldom, so a closed socket's object stays for long
    request.addfinalizer(gc.enable)
    for _ in range(4):
        system.endpoint(receiver(Answer(headers={"Connection": others})), ["user.updated"])
    app = receiver()
    system.endpoint(app)
    for event_type in ("user.updated", "user.created", "user.created"):
        system.emit(event_type)
        system.work()
    first, second = app.requests
    assert (first.connection is second.connection) == is_kept


@pytest.mark.parametrize("when", ["while idle", "as the request arrives"])
def test_a_closed_keep_alive_connection_spends_no_attempt_and_fails_no_sign_up(system, receiver, when):
    app, gate = receiver(), receiver({"is_allowed": True})
    endpoint = system.endpoint(app)
    system.hook("user.pre_create", gate)
    system.sign_up("first@example.com")
    system.work()
    if when == "while idle":
        app.drop_connections()
        gate.drop_connections()
    else:
        app.answer(lambda _: None, 200)
        gate.answer(lambda _: None, {"is_allowed": True})
    system.sign_up("second@example.com")
    system.work()
    assert [[a["statusCode"] for a in each["attempts"]] for each in system.deliveries(endpoint)] == [[200], [200]]


def test_a_large_body_arrives_whole_with_its_length_even_after_a_closed_connection(system, receiver):
    app, data = receiver(200, lambda _: None, 200), {"x": "é" * 100_001}
    system.endpoint(app)
    for _ in range(2):
        system.emit(data=data)
        system.work()
    assert [Webhook(SECRET).verify(each.body, each.headers)["data"] for each in app.requests] == [data] * 3
    assert "transfer-encoding" not in app.requests[0].headers


def test_a_plain_allow_with_an_odd_encoding_label_is_allowed(system, receiver):
    system.hook("user.pre_create", receiver(Answer(200, {"is_allowed": True}, {"Content-Encoding": "UTF-8"})))
    assert system.user("a@example.com")["email"] == "a@example.com"
