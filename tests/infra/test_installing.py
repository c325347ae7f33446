"""`authwire.migrate` and `authwire migrate --print`, as an application's own migrations use them."""

import subprocess
import sys
from pathlib import Path
from uuid import uuid4

import psycopg
import pytest

import authwire
from authwire.db import migrations, routines
from authwire.testing import emitted
from tests.support import applications
from tests.support.dumps import copy_without_rows, psql
from tools import schema

ODD_SETTINGS = """
    SET search_path = nowhere; SET standard_conforming_strings = off; SET array_nulls = off; SET lock_timeout = '7s';
    SET TimeZone = 'Asia/Kathmandu'; SET quote_all_identifiers = on; SET plpgsql.extra_errors = 'all';
    SET default_transaction_isolation = serializable; DO 'BEGIN END'
"""


@pytest.fixture
def url(new_database):
    return new_database("template0")


def one(url, select):
    with psycopg.connect(url) as conn:
        return conn.execute(select).fetchone()[0]


def settings(conn):
    return dict(conn.execute("SELECT name, setting FROM pg_catalog.pg_settings").fetchall())


def row_counts(url):
    with psycopg.connect(url) as conn:
        tables = conn.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'authwire'").fetchall()
        return {name: conn.execute(f"SELECT count(*) FROM authwire.{name}").fetchone() for (name,) in tables}


def install_release(url, count):
    """What a release with so many migrations left."""
    with psycopg.connect(url) as conn:
        conn.execute("CREATE SCHEMA authwire")
        conn.execute(
            "CREATE TABLE authwire.migrations (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        for name, sql in list(migrations.available().items())[:count]:
            conn.execute(sql)
            conn.execute("INSERT INTO authwire.migrations VALUES (%s)", [name])


def roll_back_and_then_commit(application, url):
    def call(function):
        return application.wait(application.conn.run_sync(function)) if application.is_async else function(conn)

    conn = application.conn
    application.begin()
    application.sql("SELECT 1")
    call(authwire.migrate)
    event_id = application.emit("user.created", 1, {"name": "Zoë"})
    assert [(each.id, each.data) for each in call(emitted)] == [(event_id, {"name": "Zoë"})]
    application.rollback()
    assert one(url, "SELECT to_regnamespace('authwire')") is None
    call(authwire.migrate)
    assert one(url, "SELECT count(*) FROM authwire.events") == 0


@pytest.mark.parametrize(
    "kind",
    ["psycopg", "psycopg2", "Session+psycopg2", "AsyncConnection+asyncpg", "AsyncSession+psycopg"],
)
def test_it_joins_an_open_transaction_and_otherwise_commits(url, kind):
    applications.run(roll_back_and_then_commit, kind, url, url)


def test_odd_settings_change_nothing_and_are_left_as_they_were(url, new_database):
    with psycopg.connect(url, autocommit=True) as conn:
        conn.execute(ODD_SETTINGS)
        outside = settings(conn)
        with conn.transaction():
            conn.execute("SET LOCAL DateStyle = 'German'")
            inside = settings(conn)
            authwire.migrate(conn)
            assert settings(conn) == inside
            authwire.emit(conn, "user.created", 1, {})
            conn.execute("SELECT authwire.emit('user.created', 1, '{}')")
            assert settings(conn) == inside
        assert settings(conn) == outside
    assert schema.describe(url) == schema.describe(new_database())


def test_the_printed_sql_needs_no_settings_and_can_be_run_again(url, new_database):
    printed = subprocess.check_output([Path(sys.executable).with_name("authwire"), "migrate", "--print"], env={})
    psql(url, printed.decode("ascii") * 2)
    model = new_database()
    assert (schema.describe(url), row_counts(url)) == (schema.describe(model), row_counts(model))
    assert one(url, f"SELECT to_regproc('{routines.name('claim')}')")


def test_an_upgrade_needs_read_committed_and_sees_to_it_if_it_can(url):
    install_release(url, 28)
    with psycopg.connect(url, autocommit=True) as conn:
        conn.execute(ODD_SETTINGS)
        with pytest.raises(psycopg.errors.InvalidTransactionState, match="READ COMMITTED"), conn.transaction():
            authwire.migrate(conn)
        authwire.migrate(conn)
    assert one(url, "SELECT count(*) FROM authwire.migrations") == len(migrations.available())


def test_a_role_that_could_watch_before_an_upgrade_can_register_and_read(url):
    install_release(url, 28)
    role = f"app_{uuid4().hex}"
    with psycopg.connect(url) as conn:
        conn.execute(f"CREATE ROLE {role}; SELECT authwire.grant_watch('{role}')")
        authwire.migrate(conn)
        conn.execute(f"SET ROLE {role}; SELECT authwire.register_event_type('order.paid')")
        assert authwire.emit(conn, "order.paid", 1, {}) == emitted(conn)[0].id


def test_a_newer_schema_is_left_alone(new_database):
    url = new_database()
    with psycopg.connect(url) as conn:
        conn.execute("INSERT INTO authwire.migrations VALUES ('9999_next'); DELETE FROM authwire.routine_versions")
    before = row_counts(url)
    with psycopg.connect(url) as conn:
        authwire.migrate(conn)
    assert row_counts(url) == before


def test_a_role_that_may_only_emit_passes_a_current_schema_and_is_told_of_an_old_one(new_database, monkeypatch):
    role, known = f"app_{uuid4().hex}", migrations.available()
    with psycopg.connect(new_database()) as conn:
        conn.execute(f"CREATE ROLE {role}; SELECT authwire.grant_emit('{role}'); SET ROLE {role}")
        authwire.migrate(conn)
        monkeypatch.setattr(migrations, "available", lambda: known | {"9999_next": "SELECT"})
        with pytest.raises(psycopg.errors.InsufficientPrivilege, match="only its owner, the role postgres"):
            authwire.migrate(conn)


@pytest.mark.parametrize("count", [6, 28, None], ids=["0.1.0", "0.2.0", "today"])
def test_a_schema_without_its_rows_is_completed(url, new_database, count):
    source = model = new_database()
    if count:
        install_release(source := new_database("template0"), count)
    copy_without_rows(source, url)
    with psycopg.connect(url) as conn:
        authwire.migrate(conn)
    assert row_counts(url) == row_counts(model), "db/migrate.sql must put back every row that a migration inserts"
    assert one(url, "SELECT written_to = tableoid FROM authwire.feed_origin")
    with psycopg.connect(url) as conn:
        assert authwire.emit(conn, "user.created", 1, {}) == emitted(conn)[0].id


def test_an_async_connection_is_told_what_to_do(url):
    with pytest.raises(TypeError, match="is async: use SQLAlchemy's `run_sync"):
        applications.run(lambda application: authwire.migrate(application.conn), "asyncpg", url)
