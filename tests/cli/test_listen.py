import json
import re
import signal

import pytest

from tests.cli.processes import AUTHWIRE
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
    assert "session.created" in endpoint["events"] and "user.synced" not in endpoint["events"]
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
    assert system.count("endpoints") == 0
