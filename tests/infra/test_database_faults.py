"""A database that is slow, silent or read-only gives a 503, and the next request works again."""

from contextlib import closing, nullcontext
from functools import partial

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from authwire.db import connection, database
from authwire.db.database import Database, connect
from tests.support.clusters import Switch, new_cluster  # noqa: F401


@pytest.fixture
def switch(postgres):
    with closing(Switch(postgres.port)) as running:
        yield running


def test_a_connection_to_a_standby_is_dropped(system, configure, postgres, switch, new_cluster):  # noqa: F811
    standby = new_cluster(standby=True)
    switch.target = standby.port
    with closing(Database(partial(connect, make_conninfo(standby.url(), port=switch.port)))) as db:
        with pytest.raises(database.ReadOnlyServer):
            db.run("SELECT 1")
        switch.target = postgres.port
        assert db.one("SELECT pg_is_in_recovery() AS is_standby") == {"is_standby": False}

    # One that is open already is replaced within the same statement, as is the standby among several hosts.
    urls = iter([standby.url(), postgres.url()])
    both = make_conninfo(standby.url(), host="127.0.0.1,127.0.0.1", port=f"{standby.port},{postgres.port}")
    for open_connection in (lambda: connect(next(urls)), partial(connect, both)):
        with closing(Database(open_connection)) as db, db.transaction():
            assert db.one("SELECT pg_is_in_recovery() AS is_standby") == {"is_standby": False}

    configure(database_url=standby.url())
    assert system.public.get("/health", expect=503)
    assert system.api.post("/api/admin/users", {"email": "ada@example.com"}, expect=503)


def test_health_fails_for_a_role_that_can_only_read(system, configure):
    role = f"reader_{system.database_url[-12:]}"
    system.sql(f"CREATE ROLE {role} LOGIN PASSWORD 'reader' IN ROLE pg_read_all_data")
    configure(database_url=make_conninfo(system.database_url, user=role, password="reader"))
    assert system.public.raw("GET", "/health").status_code >= 500


def test_a_statement_that_waits_too_long_is_a_503(system, monkeypatch):
    with system.connect() as other, monkeypatch.context() as patch:
        patch.setattr(database, "STATEMENT_SECONDS", 0.3)
        other.execute("LOCK TABLE authwire.outbound_events IN SHARE MODE")
        system.public.get("/health", expect=503)
        system.api.post("/api/admin/users", {"email": "ada@example.com"}, expect=503)
        assert not system.sql("SELECT FROM pg_locks WHERE NOT granted")  # the server has given up too
    system.user("ada@example.com")
    system.public.get("/health")


@pytest.mark.parametrize("in_transaction", [False, True])
@pytest.mark.parametrize("params", [None, {}])
def test_a_silent_server_is_given_up(postgres, switch, monkeypatch, in_transaction, params):
    monkeypatch.setattr(database, "STATEMENT_SECONDS", 0.5)
    monkeypatch.setattr(connection, "SILENCE_SECONDS", 0.5)
    with closing(Database(partial(connect, make_conninfo(postgres.url(), port=switch.port)))) as db:
        db.run("SELECT 1")
        with (
            pytest.raises(psycopg.OperationalError, match="did not answer"),
            db.transaction() if in_transaction else nullcontext(),
        ):
            switch.is_silent = True
            db.execute("SELECT 1", params)
        switch.is_silent = False
        assert db.one("SELECT 2 AS two") == {"two": 2}


def test_a_killed_connection_says_why_and_is_replaced(postgres):
    with closing(Database(partial(connect, postgres.url()))) as db:
        with pytest.raises(psycopg.OperationalError, match="terminating connection"):
            db.run("SELECT pg_terminate_backend(pg_backend_pid())")
        large = "x" * 5_000_000  # more than a socket takes at once
        assert db.one("SELECT %(large)s AS large", large=large) == {"large": large}
