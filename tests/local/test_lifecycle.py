import signal
from datetime import datetime

import psycopg
import pytest
from standardwebhooks import Webhook

from tests.support.receiver import wait_until
from tests.support.system import SECRET


def subscribe(stack, url):
    endpoint = stack.api.post("/api/admin/webhooks", {"url": url, "events": ["user.created"], "secret": SECRET})
    return f"/api/admin/webhooks/{endpoint['id']}/deliveries"


def once(stack, deliveries, status):
    return stack.wait_for(lambda: stack.api.every(deliveries, status=status))[0]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_stopping_in_the_middle_of_a_delivery_leaves_nothing(dev, receiver, temporary, here, how):
    stack, app = dev(), receiver()
    app.answer(app.hang)
    assert list(stack.ready) == ["url", "adminToken", "databaseUrl", "env"]
    subscribe(stack, app.url)
    stack.api.post("/api/admin/users", {"email": "ada@example.com"})
    with psycopg.connect(stack.ready["databaseUrl"]) as connection:
        assert connection.execute("SELECT count(*) FROM authwire.users").fetchone() == (1,)
    app.wait_for(1)
    assert len(stack.leftovers()) >= 2 and any(temporary.iterdir())

    result = stack.stop(how)
    if how == signal.SIGKILL:  # then the clean-up follows; otherwise it is done before the command ends
        wait_until(lambda: not stack.leftovers())
    assert (stack.leftovers(), list(temporary.iterdir()), list(here.iterdir())) == ([], [], [])
    assert result.out.count("\n") == 1
    assert '"/api/admin/users"' in result.err


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_stopping_while_it_starts_leaves_nothing(launch, temporary, how):
    stack = launch("dev", "--port", 0)
    stack.wait_for(lambda: list(temporary.glob("*/postgres")))
    stack.stop(how)
    wait_until(lambda: not stack.leftovers())
    assert list(temporary.iterdir()) == []


def test_it_ends_when_its_database_does(launch, temporary):
    stack = launch("dev", "--port", 0)
    stack.wait_for(lambda: "Root key" in stack.out and "/admin\n" in stack.out)
    (keeper,) = [each for each in stack.descendants if each.is_running() and each.ppid() == stack.popen.pid]
    keeper.terminate()
    assert "Postgres has stopped" in stack.finish(1).err
    assert (stack.leftovers(), list(temporary.iterdir())) == ([], [])


def test_a_data_folder_survives_a_kill_between_two_attempts(dev, launch, receiver, here):
    first, app = dev("--data", "my data", "--speed", 6), receiver(500, 200)
    deliveries = subscribe(first, app.url)
    keys = first.api.get("/.well-known/jwks.json")
    assert "Another `authwire dev` is using my data" in launch("dev", "--port", 0, "--data", "my data").finish(1).err
    first.api.post("/api/admin/users", {"email": "ada@example.com"})
    once(first, deliveries, "retrying")
    first.stop(signal.SIGKILL)
    assert len(app.requests) == 1

    second = dev("--data", "my data", "--speed", 60)
    assert second.ready["adminToken"] == first.ready["adminToken"]
    assert second.api.get("/.well-known/jwks.json") == keys
    delivery = once(second, deliveries, "succeeded")
    assert [each["statusCode"] for each in delivery["attempts"]] == [500, 200]
    before, after = app.requests
    assert after.body == before.body
    assert Webhook(SECRET).verify(after.body, after.headers)["data"]["email"] == "ada@example.com"
    second.stop()
    assert first.leftovers() == second.leftovers() == []
    assert (here / "my data" / "secrets.json").stat().st_mode & 0o077 == 0


def test_speed_shortens_the_whole_schedule(dev, receiver):
    stack, app = dev("--speed", 600), receiver(500)
    deliveries = subscribe(stack, app.url)
    stack.api.post("/api/admin/users", {"email": "ada@example.com"})
    times = [datetime.fromisoformat(each["at"]) for each in once(stack, deliveries, "failed")["attempts"]]
    assert len(times) == len(app.requests) == 4
    assert (times[3] - times[2]).total_seconds() >= 900 / 600
