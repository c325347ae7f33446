"""`migrate` beside transactions that take the same tables in another order."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from authwire.db import migrations
from authwire.delivery import requeue
from authwire.local.stack import prepare_database
from tests.support.receiver import wait_until
from tests.support.workers import BareWorker

EMIT = "SELECT authwire.emit('user.created', 1, '{}')"
TABLES = ["unrouted_events", "deliveries", "outbound_events", "endpoints", "users", "event_types", "tenants"]


@pytest.fixture
def add_migration(monkeypatch):
    known = migrations.available()
    monkeypatch.setattr(migrations, "available", lambda: known)

    def add(tables):
        number = len(known)
        known[f"9{number:03}_more"] = "".join(f"ALTER TABLE authwire.{each} ADD more_{number} int;" for each in tables)

    return add


def test_the_application_s_transaction_is_not_the_victim(system, add_migration):
    """With locks taken as they come, the application would be first to find the deadlock, and be aborted."""
    add_migration(["tenants", "users", "endpoints"])
    with ThreadPoolExecutor(1) as pool, system.connect() as app, system.connect() as other:
        other.execute("SELECT FROM authwire.users")
        app.execute("SELECT FROM authwire.endpoints")
        migrating = pool.submit(prepare_database, system.database_url)
        wait_until(lambda: system.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
        (release := threading.Timer(0.4, other.commit)).start()
        app.execute(EMIT)
        app.commit()
        release.join()
        migrating.result(60)
    assert system.count("outbound_events") == 1


def test_nothing_fails_while_the_api_the_worker_and_the_application_are_busy(system, receiver, add_migration, logs):
    app, done = receiver(), threading.Event()
    system.endpoint(app)

    def emit_twice():
        with system.connect() as connection:
            connection.execute(EMIT)
            time.sleep(0.02)
            connection.execute(EMIT)

    def keep_doing(action):
        while not done.is_set():
            action()
            time.sleep(0.02)

    with ThreadPoolExecutor(5) as pool:
        busy = [
            pool.submit(keep_doing, each) for each in (emit_twice, emit_twice, system.user, system.work, system.relay)
        ]
        try:
            wait_until(lambda: app.requests)
            for tables in (TABLES, TABLES[::-1]) * 2:
                add_migration(tables)
                prepare_database(system.database_url)
                time.sleep(0.1)
        finally:
            done.set()
        for each in busy:
            each.result()
    assert [line for line in logs if line["level"] == "ERROR"] == []
    assert system.sql("SELECT deadlocks FROM pg_stat_database WHERE datname = current_database()") == [{"deadlocks": 0}]


def test_it_gives_up_and_names_the_table_but_needs_no_lock_when_nothing_is_missing(system, add_migration, monkeypatch):
    monkeypatch.setattr(migrations, "PATIENCE_SECONDS", 0)
    with system.connect() as other:
        other.execute("SELECT FROM authwire.users")
        prepare_database(system.database_url)
        add_migration(["users"])
        with pytest.raises(psycopg.errors.LockNotAvailable, match=r"kept authwire\.users in use"):
            prepare_database(system.database_url)


def test_warm_functions_go_on_after_a_migration_has_added_columns(system, receiver, add_migration, logs):
    app = receiver(500, 200)
    system.endpoint(app)
    for _ in range(2):
        for _ in range(7):  # Postgres keeps a plan from the sixth call on
            system.emit()
            system.advance(1)
        add_migration(TABLES)
        prepare_database(system.database_url)
    system.advance(60)
    assert len(app.requests) == 15 and [line for line in logs if line["level"] != "INFO"] == []


@pytest.mark.parametrize("function", ["relay's metrics", "worker"])
def test_a_statement_that_waits_for_a_migration_goes_on_after_it(system, receiver, function):
    system.endpoint(receiver(500))
    system.emit()
    system.work()
    runtime = system.runtimes[0]
    call = {
        "relay's metrics": lambda: requeue.oldest_due(runtime, system.clock.now()),
        "worker": lambda: BareWorker(runtime).leave(),
    }[function]
    for _ in range(7):  # Postgres keeps a plan from the sixth call on
        call()
    system.skip(100)
    with ThreadPoolExecutor(1) as pool, system.connect() as migrating:
        migrating.execute("ALTER TABLE authwire.deliveries ADD more int")
        waiting = pool.submit(call)
        wait_until(lambda: system.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))
        migrating.commit()
        assert waiting.result(60)
