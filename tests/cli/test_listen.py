"""`authwire listen`."""

import json
import re
import signal
import socket

import pytest
from standardwebhooks import Webhook

from authwire.cli.receiver import Forwarder
from tests.cli.processes import AUTHWIRE
from tests.support.receiver import Answer
from tests.support.system import OTHER_SECRET, SECRET


@pytest.fixture
def listen(start):
    def listening(*args, **options):
        process = start("listen", *args, **options)
        process.url = process.wait_for(lambda: re.search(r"Listening at (\S+/)\.", process.err))[1]
        return process

    return listening


def endpoints(system):
    return system.api.every("/api/admin/webhooks")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_it_registers_itself_prints_what_comes_and_removes_itself(listen, system, how):
    listener = listen()
    (endpoint,) = endpoints(system)
    assert endpoint["url"] == listener.url
    assert endpoint["events"] == ["*"]
    system.user("ada@example.com")
    system.work()
    listener.wait_for(lambda: '"email": "ada@example.com"' in listener.out)
    assert "user.created  ✓ verified  answered 200" in listener.stop(how).out
    assert endpoints(system) == []


def test_under_nohup_it_outlives_its_terminal(listen, system):
    listener = listen(program=["nohup", *AUTHWIRE])
    listener.popen.send_signal(signal.SIGHUP)
    system.user()
    system.work()
    listener.wait_for(lambda: "answered 200" in listener.out)
    listener.stop()


@pytest.mark.parametrize(("fail", "statuses"), [("2", [500, 500, 200]), ("always", [500] * 4)])
def test_it_can_be_told_to_fail(listen, system, dead_letter, fail, statuses):
    listener = listen("--fail", fail, "--json", "-e", "user.created", "--format", "skygear")
    dead_letter()
    assert [each["statusCode"] for each in system.delivery(endpoints(system)[0])["attempts"]] == statuses
    listener.wait_for(lambda: listener.out.count("\n") == len(statuses))
    lines = [json.loads(line) for line in listener.stop().out.splitlines()]
    assert [(each["verified"], each["status"]) for each in lines] == [(True, status) for status in statuses]
    assert json.loads(lines[0]["body"])["type"] == "after_user_create"


def test_with_a_secret_it_needs_no_key_and_refuses_other_signatures(listen, system):
    listener = listen("--secret", "-", stdin=SECRET.encode(), env={"AUTHWIRE_TOKEN": ""})
    assert endpoints(system) == []
    right, wrong = system.endpoint(listener.url), system.endpoint(listener.url, secret=OTHER_SECRET)
    system.hook("user.pre_create", listener.url)
    system.user()
    system.work()
    assert [system.delivery(each)["attempts"][0]["statusCode"] for each in (right, wrong)] == [200, 401]
    listener.wait_for(lambda: listener.out.count("answered") == 3)
    shown = listener.stop().out
    assert "not verified: no signature matches" in shown and "user.pre_create  ✓ verified" in shown
    assert len(endpoints(system)) == 2


def test_a_tunnel_can_be_registered_in_its_place(listen, system, receiver):
    tunnel = receiver()
    listener = listen("--public-url", tunnel.url)
    assert [each["url"] for each in endpoints(system)] == [tunnel.url]
    system.api.delete(f"/api/admin/webhooks/{endpoints(system)[0]['id']}")
    listener.stop()  # that it has been removed already is no failure


def test_an_api_that_will_not_call_loopback_is_explained(cli, configure):
    configure(allow_http="false")
    assert "--public-url" in cli("listen", expect=2).err


def test_bad_options_register_nothing(cli, system, receiver):
    assert "can't be used" in cli("listen", "--port", receiver().port, expect=1).err
    assert "a number or `always`" in cli("listen", "--fail", "often", expect=2).err
    assert "not base64" in cli("listen", "--secret", "!!", expect=2).err
    assert "nothing is registered" in cli("listen", "--secret", SECRET, "-e", "user.created", expect=2).err
    assert "must look like http://" in cli("listen", "--forward-to", "localhost:3000", expect=2).err
    assert "No `authwire dev` is running" in cli("listen", "--data", "absent", expect=6).err
    assert system.count("endpoints") == 0


def test_it_takes_up_types_that_come_later_with_their_first_events(listen, system):
    listener = listen("--json")
    system.api.post("/api/admin/event-types", {"name": "order.paid"})
    system.api.post("/api/admin/events", {"eventType": "order.paid", "aggregateId": "1", "data": {}})
    system.work()
    listener.wait_for(lambda: listener.out.endswith("\n"))
    arrival = listener.stop().json
    assert arrival["verified"] and json.loads(arrival["body"])["eventType"] == "order.paid"


def test_it_can_watch_the_health_of_other_endpoints(listen, system, receiver, dead_letter):
    failing = system.endpoint(receiver(500))
    listener = listen("-e", "endpoint.*,delivery.*", "--filter", '{"eventType": ["endpoint.failing"]}')
    dead_letter()
    system.advance(1)
    listener.wait_for(lambda: failing["id"] in listener.out)
    shown = listener.stop().out
    assert "endpoint.failing  ✓ verified" in shown and "delivery.failed" not in shown


def test_it_forwards_unchanged_and_answers_as_the_server_does(listen, system, receiver):
    app = receiver(Answer(429, b"later", {"Retry-After": "7"}))
    listener = listen("--forward-to", f"{app.url}?a=1", "--json")
    system.endpoint(listener.url, secret=OTHER_SECRET)
    system.user(name="Zoë")
    system.work()
    listener.wait_for(lambda: listener.out.count("\n") == 2)
    (arrival,) = [each for each in map(json.loads, listener.out.splitlines()) if each["verified"]]
    (request,) = app.requests
    assert (request.path, request.body.decode()) == ("/hook?a=1", arrival["body"])
    assert request.headers == arrival["headers"] | {"host": f"127.0.0.1:{app.port}"}
    assert Webhook(re.search(r"whsec_\S+", listener.err)[0]).verify(request.body, request.headers)
    (own,) = [each for each in endpoints(system) if each["description"]]
    attempt = system.delivery(own)["attempts"][0]
    assert (arrival["status"], attempt["statusCode"], attempt["responseSnippet"]) == (429, 429, "later")


def test_a_server_that_is_down_fails_the_attempt(listen, system):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/"
        listener = listen("--forward-to", url, "--sign-with", SECRET)
        system.user()
        system.work()
    assert system.delivery(endpoints(system)[0])["attempts"][0]["statusCode"] == 502
    listener.wait_for(lambda: f"not forwarded: no answer from {url}: Connection refused" in listener.out)
    assert SECRET not in listener.stop().err


@pytest.mark.parametrize("how", ["silent", "dribbling"])
def test_a_slow_server_is_given_up_on(receiver, how):
    def dribble(request):
        request.connection.sendall(b"HTTP/1.1 200 OK\r\nX-Slow: ")
        while not app.closing.wait(0.05):
            request.connection.sendall(b"x")

    app = receiver()
    app.answer(app.hang if how == "silent" else dribble)
    forwarder = Forwarder(app.url)
    forwarder.seconds = 0.3
    reply = forwarder.send([("Content-Length", "2")], b"{}")
    assert (reply.status, reply.fault) == (504, f"no answer from {app.url} within 0.3 s")
