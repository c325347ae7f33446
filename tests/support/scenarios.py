"""What tests/outbox/test_drivers.py has each kind of application do. A child process must be able to import these."""

import asyncpg
import psycopg
import psycopg2.extensions
import psycopg2.extras
import pytest
from psycopg.adapt import Dumper, Loader

import authwire

AWKWARD = {"b": 1, "a": 9007199254740993, "c": "Zoë 🙂 '\" \\ %s %(x)s :name $1 {id}"}
BAD_INPUT = [
    ({"event_type": "user.craeted"}, "event_type: 'user.craeted' is neither built in nor registered"),
    ({"tenant": "nobody"}, "tenant: 'nobody' does not exist"),
    ({"tenant": "nobody", "event_type": "order.paid"}, "tenant: 'nobody' does not exist"),
    ({"event_type": "order.paid", "data": {"währung": "$"}}, "data.währung: does not fit"),
    ({"aggregate_id": "a\0"}, "aggregate_id: contains a NUL"),
    ({"data": {"x": "y" * 300_000}}, "data: is 300,008 bytes"),
]


def commit_and_roll_back(app):
    """Emit is each transaction's first statement, which is when a framework may not have begun yet."""
    kept = []
    for number in range(7):  # psycopg prepares what it has run five times
        app.begin()
        app.emit("user.created", number, {"kept": False})
        app.rollback()
    for event_type in ("user.created", "order.paid", "order.noted"):
        app.begin()
        kept.append(app.emit(event_type, AWKWARD["c"], AWKWARD | {"währung": "€"}))
        app.commit()
    app.begin()
    app.sql("INSERT INTO members VALUES ('before')")
    for change, message in BAD_INPUT:
        with pytest.raises(authwire.ValidationError, match=f"^{message}"):
            app.emit(**{"event_type": "user.created", "aggregate_id": 1, "data": {}} | change)
    app.sql("INSERT INTO members VALUES ('after')")
    app.commit()
    return kept


def with_everything_customised(app):
    app.begin()
    app.sql("SET DateStyle = 'German'")
    app.sql("SET TimeZone = 'Asia/Kathmandu'")
    app.sql("SET bytea_output = 'escape'")
    app.sql("SET client_encoding = 'LATIN1'")
    _sabotage(app, app.driver())
    ids = [app.emit(each, AWKWARD["c"], AWKWARD | {"währung": "€"}) for each in ("user.created", "order.paid")]
    if not app.is_async:
        with pytest.raises(RuntimeError, match="after the commit"):
            authwire.publish(app.conn, ids)
    app.commit()
    if app.is_async:
        with pytest.raises(TypeError, match="Leave publishing to the relay"):
            authwire.publish(app.conn, ids)
    else:
        assert [authwire.publish(app.conn, ids) for _ in range(2)] == [2, 0]
    return ids


def _sabotage(app, driver):
    def refuse(*_, **__):
        raise AssertionError("Authwire used something that the application had set")

    types = ("text", "json", "jsonb", "uuid", "int4", "int8", "bool", "bytea", "timestamptz")
    if isinstance(driver, asyncpg.Connection):
        for name in reversed(types):
            app.wait(driver.set_type_codec(name, schema="pg_catalog", encoder=refuse, decoder=refuse))
    elif isinstance(driver, psycopg2.extensions.connection):
        oids = tuple(psycopg.postgres.types[name].oid for name in types)
        psycopg2.extensions.register_type(psycopg2.extensions.new_type(oids, "REFUSED", refuse), driver)
        driver.cursor_factory = type("Refusing", (psycopg2.extras.RealDictCursor,), {"execute": refuse})
    else:
        for name in types:
            driver.adapters.register_loader(name, type("Refusing", (Loader,), {"load": refuse}))
        driver.adapters.register_dumper(str, type("Refusing", (Dumper,), {"dump": refuse}))
        driver.row_factory = lambda _: refuse
        driver.cursor_factory = type("Refusing", (driver.cursor_factory,), {"execute": refuse})
        driver.prepare_threshold = 0


def one_emit_between_marks(app):
    app.begin()
    app.sql("SET application_name = 'first mark'")
    app.emit("user.created", 1, {})
    app.sql("SET application_name = 'second mark'")
    app.commit()


def misuse(app):
    """The wrong function, and then a failure that is the database's own."""
    wrong, advice = (authwire.emit, "is async: use `await") if app.is_async else (authwire.emit_async, "is not async")
    with pytest.raises(TypeError, match=f"{advice}.*SELECT authwire.emit"):
        app.wait(wrong(app.conn, "user.created", 1, {}))
    app.begin()
    app.sql("SET TRANSACTION READ ONLY")
    with pytest.raises(app.error, match="read-only transaction"):
        app.emit("user.created", 1, {})
    app.rollback()
