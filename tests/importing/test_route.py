from types import SimpleNamespace
from uuid import uuid4

import bcrypt
import pytest

from authwire.identity import importing
from tests.support.system import PASSWORD

HASH = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4)).decode()
GOOGLE, GITHUB = {"provider": "google", "subject": "1"}, {"provider": "github", "subject": "2"}
MODES = pytest.mark.parametrize("mode", [{}, {"quietEvents": True}, {"dryRun": True}], ids=["plain", "quiet", "dry"])


def send(system, *users, **options):
    results = system.api.post("/api/admin/users/import", {"users": users, **options})["results"]
    return [(each["outcome"], each["cause"]) for each in results]


@pytest.mark.parametrize("quiet", [False, True])
def test_a_row_becomes_a_whole_user(system, receiver, quiet):
    gate = receiver({"is_allowed": True})
    system.hook("user.pre_create", gate)
    system.endpoint(receiver(), ["user.synced"])
    kept = {
        "id": str(uuid4()),
        "email": "ada@example.com",
        "emailVerified": True,
        "createdAt": "2015-03-04T05:06:07.000Z",
        "customAttributes": {"theme": "dark"},
        "appAttributes": {"role": "admin"},
    }
    ada = kept | {"passwordHash": HASH, "identity": GOOGLE, "identities": [GITHUB, GOOGLE]}
    banned = {"email": "eve@example.com", "password": PASSWORD, "status": "deactivated"}
    assert send(system, ada, banned, quietEvents=quiet) == [("created", None)] * 2
    assert system.event_types() == ([] if quiet else ["user.created", "user.synced"] * 2)
    assert len(gate.requests) == (0 if quiet else 2)
    (entry,) = system.api.every("/api/admin/logs", userId=kept["id"])
    assert entry["actor"] and "passwordHash" in entry["changedFields"]

    user = system.login("ada@example.com")["user"]
    assert user.items() >= kept.items()
    assert [each["provider"] for each in user["identities"]] == ["google", "github", "password"]
    system.login("eve@example.com", expect=401)


@MODES
def test_users_who_exist_are_skipped_and_never_changed(system, mode):
    ada = system.user("ada@bücher.example", identity=GOOGLE, emailVerified=True)
    before = system.dump()
    assert send(
        system,
        {"email": "ADA@xn--bcher-kva.example", "emailVerified": True, "passwordHash": HASH, "name": "Changed"},
        {"email": "other@example.com", "id": ada["id"]},
        {"email": "other@example.com", "identities": [GITHUB, GOOGLE]},
        {"email": ada["email"], "id": str(uuid4())},
        {"email": ada["email"], "identity": GITHUB},
        **mode,
    ) == [
        ("skipped", None),
        ("skipped", "id: belongs to a user with another email"),
        ("skipped", "identity: belongs to a user with another email"),
        ("skipped", "email: belongs to a user with another id"),
        ("skipped", "email: belongs to a user who lacks this row's identities"),
    ]
    assert system.dump() == before


@MODES
def test_a_refused_row_stops_no_other_and_a_dry_run_foretells_it(system, mode):
    system.user(username="taken")
    before = system.dump()
    results = send(
        system,
        {"email": "a@example.com", "username": "ada"},
        {"email": "not an email"},
        "text",
        {"email": "b@example.com", "surprise": 1},
        {"email": "b@example.com", "username": "Taken"},
        {"email": "b@example.com", "username": "ADA"},
        {"email": "b@example.com", "password": HASH},
        {"email": "b@example.com", "password": "5f4dcc3b5aa765d61d8327deb882cf99"},
        {"email": "b@example.com", "customAttributes": {"x": "x" * 70_000}},
        {"email": "A@example.com"},
        {"email": "b@example.com"},
        **mode,
    )
    fields = ["email", "body", "surprise", "username", "username", "password", "password", "customAttributes"]
    assert [outcome for outcome, _ in results] == ["created", *["refused"] * 8, "skipped", "created"]
    assert [cause.partition(":")[0] for _, cause in results[1:9]] == fields
    assert system.dump() == before if "dryRun" in mode else system.count("users") == 3


def test_a_hook_refuses_one_row(system, receiver):
    system.hook("user.pre_create", receiver({"is_allowed": False, "reason": "No"}, 500, {"is_allowed": True}))
    refused, failed, created = send(system, *({"email": f"{n}@example.com"} for n in range(3)))
    assert refused == ("refused", "A hook refused the operation: No")
    assert (failed[0], created[0], system.count("users")) == ("refused", "created", 1)


def test_no_row_starts_unless_its_hooks_could_finish_in_time(system, monkeypatch):
    system.api.patch("/api/admin/settings", {"hookChainTimeoutSeconds": 20})
    monkeypatch.setattr(importing, "Stopwatch", lambda: SimpleNamespace(seconds=5))
    rows = [{"email": f"{n}@example.com"} for n in range(3)]
    assert [outcome for outcome, _ in send(system, *rows)] == ["created", "deferred", "deferred"]
    assert system.count("users") == 1


def test_a_call_takes_at_most_100_rows(system):
    error = system.api.post("/api/admin/users/import", {"users": [{"email": "a@b.co"}] * 101}, expect=400)["error"]
    assert error["message"].startswith("users: ") and system.count("users") == 0
