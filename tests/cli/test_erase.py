"""`authwire erase`."""

import pytest

from tests.cli.processes import patched

ADA = "ada@example.com"
ON_A_TERMINAL = patched("import sys; sys.stdin.isatty = lambda: True")


@pytest.fixture
def deleted(system):
    def make():
        user = system.user(ADA)
        system.api.delete(f"/api/admin/users/{user['id']}")
        system.work()
        return user

    return make


def erased(system):
    system.relay()
    return {each["aggregateId"] for each in system.events() if each["erased"]}


def test_nothing_is_erased_without_a_yes(cli, system, deleted):
    user = deleted()
    assert f"Would erase 2 events of {ADA} ({user['id']})" in cli("erase", ADA, "--dry-run", "--yes").out
    assert "add --yes" in cli("erase", ADA, expect=2).err
    assert "2 events" in cli("erase", ADA, program=ON_A_TERMINAL, stdin=b"n\n", expect=1).err
    assert erased(system) == set()
    cli("erase", ADA, program=ON_A_TERMINAL, stdin=b"y\n")
    assert erased(system) == {user["id"]}
    assert "(erased)" in cli("events", "list").out


def test_an_email_must_stand_for_one_deleted_user(cli, system, deleted):
    cli("erase", ADA, "--yes", expect=4)
    first, second = deleted(), deleted()
    refusal = cli("erase", ADA, "--yes", expect=2).err
    assert first["id"] in refusal and second["id"] in refusal
    living = system.user("grace@example.com")
    assert f"users delete {living['id']}" in cli("erase", "grace@example.com", "--yes", expect=5).err
    assert erased(system) == set()


def test_another_aggregate_needs_its_types(cli, system):
    for name in ("order.paid", "member.joined"):
        system.api.post("/api/admin/event-types", {"name": name})
        system.emit(name, "7", {"name": "Ada"})
    system.work()
    assert "--type" in cli("erase", "7", "--yes", expect=2).err
    assert cli("erase", "7", "--type", "order.paid", "--yes", "--json").json["count"] == 1
    system.relay()
    assert [each["eventType"] for each in system.events() if each["erased"]] == ["order.paid"]


def test_an_email_that_only_another_aggregate_has_leads_to_that_aggregate(cli, system):
    system.api.post("/api/admin/event-types", {"name": "member.joined"})
    system.emit("member.joined", "7", {"email": ADA})
    refusal = cli("erase", ADA, "--yes", expect=4).err
    assert "with --type" in refusal and f"authwire events list --search {ADA}" in refusal
