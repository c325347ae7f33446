"""A user with very many sessions or linked users costs few locks, statements and calls, and little memory."""

import tracemalloc
from types import SimpleNamespace

import pytest

from authwire.db.database import Database
from authwire.outbox import publisher, store
from tests.support.system import PASSWORD
from tests.support.users import add_sessions

EMAIL = "ada@example.com"
_LOCKS = "SELECT count(*) AS locks FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()"


@pytest.fixture
def cost(monkeypatch):
    """Counts statements, and the most advisory locks that a transaction has held."""
    seen, execute, append = SimpleNamespace(statements=0, locks=0), Database.execute, store.append

    def counted(*args, **options):
        seen.statements += 1
        return execute(*args, **options)

    def watched(tx, *args, **options):
        written = append(tx, *args, **options)
        seen.locks = max(seen.locks, tx.value(f"{_LOCKS} AND %(tenant)s::text IS NOT NULL"))
        return written

    monkeypatch.setattr(Database, "execute", counted)
    monkeypatch.setattr(store, "append", watched)
    return seen


def add_holders(system, count, linked_to):
    system.sql(
        """
        WITH made AS (
            INSERT INTO authwire.users (id, tenant_id, email, email_key, email_verified, status, standard_attributes,
                custom_attributes, linked_to, created_at, updated_at)
            SELECT gen_random_uuid(), 'default', %s, %s, true, 'active', '{}', '{}', %s, now(), now()
            FROM generate_series(1, %s) RETURNING id)
        INSERT INTO authwire.identities (id, tenant_id, user_id, provider, subject, unproven)
        SELECT gen_random_uuid(), 'default', id, 'google', id, false FROM made
        """,
        *(EMAIL, EMAIL, linked_to, count),
    )


def emitted(system, kind, distinct="aggregate_id"):
    select = f"SELECT count(*), count(DISTINCT {distinct}) AS different FROM authwire.outbound_events"
    (row,) = system.sql(f"{select} WHERE event_type = %s", kind)
    assert row["count"] == row["different"]
    return row["count"]


@pytest.mark.parametrize(
    ("method", "rest", "body", "sessions"),
    [("POST", "/deactivate", None, 20_000), ("DELETE", "", None, 2000), ("PATCH", "", {"password": PASSWORD}, 2000)],
)
def test_ending_every_session(system, cost, method, rest, body, sessions):
    user = system.user(EMAIL)
    add_sessions(system, sessions)
    cost.statements = 0
    system.api.call(method, f"/api/admin/users/{user['id']}{rest}", body)
    assert (system.count("sessions"), emitted(system, "session.revoked")) == (0, sessions)
    assert cost.locks < 40 and cost.statements < 40 + sessions / 250
    assert len(system.calls("PublishBatch")) <= 21


@pytest.mark.parametrize("action", ["deactivate", "delete", "move", "gather"])
def test_many_linked_users(system, cost, receiver, action):
    other, user = system.social_user("other@example.com"), system.social_user(EMAIL)
    path = f"/api/admin/users/{user['id']}"
    system.endpoint(receiver(), ["user.synced"])
    system.api.post("/api/admin/hooks", {"trigger": "session.pre_create", "template": "account-linking"})
    add_holders(system, 300, None if action == "gather" else user["id"])
    add_sessions(system, 1)
    cost.statements = 0
    if action == "deactivate":
        system.api.post(f"{path}/deactivate")
    elif action == "delete":
        system.api.delete(path)
    elif action == "move":
        system.api.patch(path, {"email": other["email"], "emailVerified": True})
    else:
        system.api.post(f"{path}/sessions", {})
    assert cost.locks < 40 and cost.statements < 70
    links = [emitted(system, f"account.{kind}", "data->>'linkedUserId'") for kind in ("linked", "unlinked")]
    expected = {"deactivate": [0, 0, 301], "delete": [0, 300, 301], "move": [301, 300, 300], "gather": [300, 0, 0]}
    assert [*links, emitted(system, "session.revoked")] == expected[action]
    backwards = """
        SELECT FROM (SELECT occurred_at <= lag(occurred_at) OVER (PARTITION BY aggregate_id ORDER BY seq) AS is_early
                     FROM authwire.outbound_events) AS each WHERE is_early
    """
    assert not system.sql(f"SELECT 1 FROM ({backwards}) AS found")


def test_expiry_of_many_users_sessions(system, cost):
    add_holders(system, 150, None)
    add_sessions(system, 1)
    system.skip(2 * 86400)
    assert system.relay()["counts"]["sessionsExpired"] == emitted(system, "session.revoked") == 150
    assert cost.locks < 40 and cost.statements < 150


def test_memory_does_not_hold_the_user_once_for_each_session(system):
    attributes = {"notes": 'é"\\' + "x" * 60_000}
    user = system.user(EMAIL, customAttributes=attributes)
    add_sessions(system, 3000)
    tracemalloc.start()
    try:
        system.api.post(f"/api/admin/users/{user['id']}/deactivate")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 20_000_000 and emitted(system, "session.revoked") == 3000
    (last,) = system.sql("SELECT aggregate_id, snapshot FROM authwire.outbound_events ORDER BY seq DESC LIMIT 1")
    shown = last["snapshot"]
    assert (shown["user"]["customAttributes"], shown["user"]["status"]) == (attributes, "deactivated")
    assert shown["session"]["id"] == last["aggregate_id"]


@pytest.mark.parametrize(("seconds", "published"), [(0, 10), (600, 20)])
def test_the_relay_takes_at_once_what_a_request_has_no_time_for(system, monkeypatch, seconds, published):
    monkeypatch.setattr(publisher, "REQUEST_SECONDS", seconds)
    monkeypatch.setattr(publisher, "REQUEST_EVENTS", 20)
    user = system.user(EMAIL)
    add_sessions(system, 44)
    on_topic = system.subscribe_to_topic()
    system.api.post(f"/api/admin/users/{user['id']}/deactivate")
    assert len(on_topic()) == published
    assert system.relay()["counts"]["eventsPublished"] == 45 - published
    assert len({each["eventId"] for each in on_topic()}) == len(on_topic()) == 45
