"""`authwire endpoints`."""

import re

import pytest

from authwire import VerificationError, verify
from tests.cli.common import stored
from tests.cli.processes import patched
from tests.support.receiver import Answer
from tests.support.system import OTHER_SECRET, SECRET


def test_the_secret_that_create_shows_verifies_webhooks(cli, system, receiver):
    app = receiver()
    shown = cli("endpoints", "create", app.url, "-e", "user.created", "-H", "X-Team: a:b").out
    system.user()
    system.work()
    (request,) = app.requests
    assert verify(request.body, request.headers, re.search(r"whsec_\S+", shown)[0])["eventType"] == "user.created"
    assert request.headers["x-team"] == "a:b"


def test_every_field_can_be_set_changed_and_cleared(cli, system, receiver):
    app, other = receiver(), receiver()
    created = cli(
        *("endpoints", "create", app.url, "-e", "user.created, user.deleted", "-e", "user.updated", "--json"),
        *("--description", "CRM", "--client-id", "web", "--format", "authgear", "--timeout", "5", "-H", "X-A: 1"),
        *("--retry-policy", "exponential", "--max-attempts", "7", "--secret", SECRET),
    ).json
    assert created == stored(system, created)
    expected = {"description": "CRM", "clientId": "web", "format": "authgear", "timeoutSeconds": 5, "maxAttempts": 7}
    assert created.items() >= expected.items()
    assert created["events"] == ["user.created", "user.deleted", "user.updated"]
    assert "exponential, at most 7 attempts" in cli("endpoints", "show", created["id"][:6]).out

    cli("endpoints", "update", created["id"], "--target", other.url, "--description", "", "-H", "")
    now = stored(system, created)
    assert now == created | {"url": other.url, "description": None, "headers": [], "updatedAt": now["updatedAt"]}
    assert "Nothing to change" in cli("endpoints", "update", created["id"], expect=2).err


def test_max_concurrency_can_be_set_changed_and_reset(cli, system, receiver):
    created = cli("endpoints", "create", receiver().url, "-e", "user.created", "--max-concurrency", "3", "--json").json
    assert "at most 3 requests at once" in cli("endpoints", "show", created["id"]).out
    update = ("endpoints", "update", created["id"], "--max-concurrency")
    assert "whole number" in cli(*update, "many", expect=2).err
    assert "maxConcurrency: " in cli(*update, "0", expect=2).err
    assert cli(*update, "1000", "--json").json["maxConcurrency"] == 1000
    assert "at once" not in cli(*update, "").out
    assert stored(system, created)["maxConcurrency"] is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_secret_can_come_from_standard_input(cli, system, receiver, encoding):
    app = receiver()
    cli("endpoints", "create", app.url, "-e", "user.created", "--secret", "-", stdin=f"{SECRET}\r\n".encode(encoding))
    system.emit()
    system.work()
    assert verify(app.requests[0].body, app.requests[0].headers, SECRET)


def test_bad_input_names_its_cause_and_registers_nothing(cli, system, receiver):
    create = ("endpoints", "create", receiver().url, "-e")
    assert "did you mean 'user.created'" in cli(*create, "user.create", expect=2).err
    assert "secret:" in cli(*create, "user.created", "--secret", "-", expect=2).err
    refused = cli(*create, "user.created", "-H", "hunter2", expect=2).err
    assert "Name: value" in refused and "hunter2" not in refused
    assert system.count("endpoints") == 0


def test_list_shows_health_and_filters(cli, system, receiver):
    assert "No endpoints" in cli("endpoints", "list").err
    good, bad = system.endpoint(receiver(), clientId="web"), system.endpoint(receiver(500))
    system.emit()
    system.work()
    assert [line.split() for line in cli("endpoints", "list").out.splitlines()[1:]] == [
        [good["id"][:8], good["url"], "user.created", "healthy", "✓"],
        [bad["id"][:8], bad["url"], "user.created", "failing", "↻"],
        ["└", "1", "of", "1", "attempt", "failed", "in", "the", "last", "24", "hours"],
    ]
    assert cli("endpoints", "list", "--client-id", "web", "--json").json == [stored(system, good)]


def test_a_prefix_must_match_exactly_one(cli, system, receiver):
    for digit in "12":
        endpoint = system.endpoint(receiver())
        new_id = f"abcd{digit}000-0000-4000-8000-000000000000"
        system.sql("UPDATE authwire.endpoints SET id = %s WHERE id = %s", new_id, endpoint["id"])
    assert cli("endpoints", "show", "ABCD2", "--json").json["id"] == new_id
    assert "several ids" in cli("endpoints", "delete", "abcd", "--yes", expect=2).err
    assert "at least 4" in cli("endpoints", "delete", "", "--yes", expect=2).err
    assert "No endpoint" in cli("endpoints", "show", "ffff", expect=4).err


def test_pause_and_resume(cli, system, receiver):
    endpoint = system.endpoint(receiver())
    cli("endpoints", "pause", endpoint["id"])
    assert not stored(system, endpoint)["isActive"]
    assert "paused" in cli("endpoints", "list").out
    assert "authwire recover" in cli("endpoints", "resume", endpoint["id"]).err
    assert stored(system, endpoint)["isActive"]


def test_rotation_overlaps_unless_told_not_to(cli, system, receiver):
    app = receiver()
    endpoint = system.endpoint(app)
    generated = cli("endpoints", "rotate", endpoint["id"], "--json").json["secret"]
    cli("endpoints", "test", endpoint["id"])
    assert OTHER_SECRET not in cli("endpoints", "rotate", endpoint["id"], "--secret", OTHER_SECRET, "--overlap", 0).out
    cli("endpoints", "test", endpoint["id"])

    during, after = app.requests
    assert verify(during.body, during.headers, SECRET) == verify(during.body, during.headers, generated)
    assert verify(after.body, after.headers, OTHER_SECRET)
    with pytest.raises(VerificationError):
        verify(after.body, after.headers, [SECRET, generated])


def test_a_test_send_shows_why_it_failed(cli, system, receiver):
    app = receiver(Answer(503, b"out to lunch"), 200)
    endpoint = system.endpoint(app)
    failed = cli("endpoints", "test", endpoint["id"], expect=1).out
    assert "HTTP 503" in failed and "out to lunch" in failed
    assert cli("endpoints", "test", endpoint["id"], "-e", "user.deleted", "--json").json["succeeded"]
    assert app.types == ["user.created", "user.deleted"]


def test_delete_needs_consent(cli, system, receiver):
    endpoint = system.endpoint(receiver())
    assert "--yes" in cli("endpoints", "delete", endpoint["id"], stdin=b"y\n", expect=2).err
    assert stored(system, endpoint)
    assert cli("endpoints", "delete", endpoint["id"], "-y", "--json").json == {"id": endpoint["id"], "deleted": True}
    assert system.api.every("/api/admin/webhooks") == []


@pytest.mark.parametrize(("typed", "code", "left"), [("n", 1, 1), ("y", 0, 0)])
def test_delete_asks_in_a_terminal(cli, system, receiver, typed, code, left):
    endpoint = system.endpoint(receiver())
    terminal = patched(f"import os; ours, theirs = os.openpty(); os.write(ours, b'{typed}\\n'); os.dup2(theirs, 0)")
    assert endpoint["url"] in cli("endpoints", "delete", endpoint["id"], program=terminal, expect=code).err
    assert len(system.api.every("/api/admin/webhooks")) == left
