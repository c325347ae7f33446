from contextlib import closing
from functools import partial

import psycopg
import pytest

from authwire.db import migrations
from authwire.db.database import Database, connect
from authwire.events.catalog import BUILT_IN
from tests.support.system import at_once


def migrate(url):
    with closing(Database(partial(connect, url))) as db:
        return migrations.migrate(db)


def test_migrations_are_safe_to_run_at_once_and_twice(new_database):
    url = new_database("template0")
    assert sorted(at_once(4, lambda _: migrate(url))) == [[], [], [], list(migrations.available())]
    assert migrate(url) == []


def test_a_failing_migration_leaves_nothing(new_database, monkeypatch):
    url, real = new_database("template0"), migrations.available()
    monkeypatch.setattr(migrations, "available", lambda: {**real, "9999_broken": "SELECT 1/0"})
    with pytest.raises(psycopg.errors.DivisionByZero):
        migrate(url)
    with psycopg.connect(url) as connection:
        assert connection.execute("SELECT to_regnamespace('authwire')").fetchone() == (None,)


def test_every_table_belongs_to_tenants(system):
    rows = system.sql(
        "SELECT table_name FROM information_schema.columns WHERE table_schema = 'authwire' AND table_name <> 'events'"
        " GROUP BY 1 HAVING NOT bool_or(column_name = 'tenant_id')"
    )
    assert {row["table_name"] for row in rows} == {
        *("tenants", "migrations", "routine_versions", "retention_sweeps", "installation", "relay_passes"),
        *("awake_workers", "slow_targets", "spare_message", "paces", "probe_sightings", "feed_origin"),
    }


def test_sql_knows_the_same_event_types_as_the_catalog(system):
    assert system.sql("SELECT authwire.built_in_event_types() AS names") == [{"names": list(BUILT_IN)}]
