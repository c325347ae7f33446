"""No default of the database changes a result, directly or behind a pooler."""

import json
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial

import psycopg
import pytest

from authwire.db import migrations
from authwire.db.database import Database, connect
from tests.support.hostile import make_hostile
from tests.support.pooler import pgbouncer  # noqa: F401
from tests.support.system import at_once


@pytest.fixture(params=["direct", "pooled"])
def reach(request):
    """Gives the URL to use for a database."""
    return request.getfixturevalue("pgbouncer") if request.param == "pooled" else lambda url: url


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_racing_users_are_linked_under_any_isolation_level(system, level):
    system.make_hostile(default_transaction_isolation=level)
    for number in range(4):
        at_once(4, lambda _, number=number: system.social_user(f"user{number}@example.com"))
    assert system.event_types().count("account.linked") == 12


def test_an_event_is_written_retried_and_listed(system, receiver, configure, reach):
    configure(database_url=reach(system.make_hostile()))
    app = receiver(500, 200)
    endpoint = system.endpoint(app)
    user = system.user(name="Zoë \\ O'Neil 山")
    system.work()
    system.advance(60)
    assert len(app.requests) == 2 and system.delivery(endpoint)["status"] == "succeeded"
    (event,) = system.events()
    assert (event["data"]["name"], event["publishStatus"]) == (user["name"], "published")
    assert abs(datetime.fromisoformat(event["timestamp"]) - datetime.now(UTC)) < timedelta(minutes=10)


def test_statements_alone_and_in_transactions_mean_the_same(new_database, reach):
    query = r"""
        SELECT current_setting('transaction_isolation') AS isolation, current_setting('synchronous_commit') AS durable,
               current_setting('session_replication_role') AS role, %(at)s AS at, %(at)s::text AS at_text,
               '\n' AS escape, %(texts)s::text[] AS texts, 1 = NULL AS unknown,
               0.123::float8::text AS number, 'é'::bytea::text AS bytes,
               interval '1 day'::text AS span, now() > '2020-01-01' AS is_our_now, 7 %% 4 AS remainder
    """
    given = {"at": datetime(2026, 2, 1, tzinfo=UTC), "texts": ["山", None]}
    expected = given | {"isolation": "read committed", "durable": "on", "role": "origin", "escape": "\\n"}
    expected |= {"at_text": "2026-02-01 00:00:00+00", "unknown": None, "number": "0.123", "bytes": "\\xc3a9"}
    expected |= {"span": "1 day", "is_our_now": True, "remainder": 3}
    with closing(Database(partial(connect, reach(make_hostile(new_database()))))) as db:
        assert db.one(query, **given) == expected
        with pytest.raises(psycopg.errors.DivisionByZero):
            db.run("SELECT 1 / 0")
        with db.transaction():
            assert db.one(query, **given) == expected
        assert db.one(query, **given)["at"].tzinfo is UTC
        db.run("SELECT pg_sleep(1.1)")  # longer than the database's own limit


def test_nothing_is_left_on_the_session(new_database):
    with closing(connect(make_hostile(new_database()))) as connection:
        changed = "SELECT name FROM pg_settings WHERE source = 'session'"
        Database(lambda: connection).run("SELECT 1")
        assert connection.execute(changed).fetchall() == []


def test_migrations_make_the_same_schema(new_database, reach):
    def defaults_after_migrating(url):
        with closing(Database(partial(connect, url))) as db:
            assert migrations.migrate(db) == list(migrations.available())
            return db.all("SELECT adrelid::regclass::text, pg_get_expr(adbin, adrelid) FROM pg_attrdef ORDER BY 1, 2")

    hostile = reach(make_hostile(new_database("template0")))
    assert defaults_after_migrating(hostile) == defaults_after_migrating(new_database("template0"))


@pytest.mark.parametrize("kind", ["text", "json", "jsonb"])
def test_emit_is_not_changed_by_the_application_s_settings(system, kind):
    data = {"text": 'two  spaces, a " and a \\', "deep": "[" * 40}
    system.make_hostile()
    with system.connect(options="-c default_transaction_read_only=off -c statement_timeout=0") as app:
        for _ in range(2):
            app.execute(f"SELECT authwire.emit('user.updated', 12.25::float8, %s::{kind})", [json.dumps(data)])
    assert [(each["aggregateId"], each["data"]) for each in system.events()] == [("12.25", data)] * 2
