"""`emit`, `emit_async` and `publish` on every kind of connection, with the real drivers."""

import asyncio
import json
import select
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from urllib.parse import urlsplit
from uuid import uuid4

import asyncpg
import pytest
import sqlalchemy
from sqlalchemy import orm
from sqlalchemy.ext.asyncio import AsyncSession, create_async_engine

import authwire
from tests.support import applications, scenarios
from tests.support.pooler import pgbouncer as pgbouncer

every_kind = pytest.mark.parametrize("kind", applications.SYNC + applications.ASYNC)
SENT = json.dumps(scenarios.AWKWARD | {"währung": "€"}, ensure_ascii=False, separators=(",", ":"))
RELEASED_GRANTS = """
    GRANT USAGE ON SCHEMA authwire TO {role};
    GRANT USAGE ON SEQUENCE authwire.event_seq TO {role};
    GRANT SELECT ON authwire.tenants, authwire.event_types TO {role};
    GRANT SELECT, INSERT, UPDATE ON authwire.outbound_events TO {role};
    GRANT INSERT ON authwire.unrouted_events TO {role};
"""


class Base(orm.DeclarativeBase):
    pass


class Member(Base):
    __tablename__ = "members"
    name: orm.Mapped[str] = orm.mapped_column(primary_key=True)


@pytest.fixture
def url(system):
    """The database, for a role that has a table of its own and only the grants that the release asked for."""
    role = f"app_{uuid4().hex}"
    system.sql(f"CREATE ROLE {role} LOGIN PASSWORD 'app'; {RELEASED_GRANTS.format(role=role)}")
    system.sql(f"CREATE TABLE members (name text); GRANT ALL ON members TO {role}")
    return f"postgresql://{role}:app@{system.database_url.partition('@')[2]}"


@pytest.fixture
def subscriber(system, receiver):
    system.api.post("/api/admin/event-types", {"name": "order.noted"})
    schema = {"properties": {"währung": {"const": "€"}}}
    system.api.post("/api/admin/event-types", {"name": "order.paid", "schema": schema})
    server = receiver()
    system.endpoint(server, ["user.created", "order.paid", "order.noted"])
    return server


def assert_delivered(subscriber, ids):
    assert sorted(each.headers["webhook-id"] for each in subscriber.requests) == sorted(map(str, ids))
    for request in subscriber.requests:
        assert request.body.decode().endswith(f'"data":{SENT}}}')
        assert request.json["aggregateId"] == scenarios.AWKWARD["c"]


@every_kind
@pytest.mark.parametrize("route", ["direct", "pooled"])
def test_a_commit_delivers_and_a_rollback_or_bad_input_does_not(system, subscriber, url, kind, route, request):
    url = request.getfixturevalue("pgbouncer")(url) if route == "pooled" else url
    kept = applications.run(scenarios.commit_and_roll_back, kind, url)
    system.advance(60)
    assert_delivered(subscriber, kept)
    assert system.count("outbound_events") == 3
    assert system.sql("SELECT name FROM members") == [{"name": "before"}, {"name": "after"}]


@every_kind
def test_nothing_that_the_application_has_set_matters(system, subscriber, url, kind):
    on_topic = system.subscribe_to_topic()
    ids = applications.run(scenarios.with_everything_customised, kind, url)
    system.advance(60, relay=kind in applications.ASYNC)  # the others have called `publish`
    assert_delivered(subscriber, ids)
    assert [(each["timestamp"], each["data"]) for each in on_topic()] == [
        (each["timestamp"], each["data"]) for each in system.events() if each["publishStatus"] == "published"
    ]


@contextmanager
def overheard(url):
    """Passes one connection on to Postgres. Gives its URL, and all that the client sends."""
    sent, port = bytearray(), urlsplit(url).port

    def forward():
        with listener.accept()[0] as client, socket.create_connection(("127.0.0.1", port)) as server:
            while chunk := (source := select.select([client, server], [], [])[0][0]).recv(65536):
                sent.extend(chunk if source is client else b"")
                (server if source is client else client).sendall(chunk)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=forward, daemon=True).start()
        yield url.replace(f":{port}/", f":{listener.getsockname()[1]}/"), sent


def messages(stream):
    """The kind and body of each message that follows the login."""
    at = stream.index(b"SCRAM-SHA-256") - 5
    while at < len(stream):
        end = at + 1 + int.from_bytes(stream[at + 1 : at + 5])
        yield chr(stream[at]), bytes(stream[at + 5 : end])
        at = end


@every_kind
def test_a_built_in_type_takes_one_unprepared_statement(url, kind):
    with overheard(url) as (through, sent):
        applications.run(scenarios.one_emit_between_marks, kind, through)
    heard = list(messages(sent))
    first = max(index for index, (_, body) in enumerate(heard) if b"first mark" in body)
    second = min(index for index, (_, body) in enumerate(heard) if b"second mark" in body)
    statements = [(kind, b"append_event" in body) for kind, body in heard[first + 1 : second] if kind in "QP"]
    assert statements == [("Q", True)]  # a simple query, and no Parse


@every_kind
def test_errors_are_clear_and_of_the_frameworks_own_class(url, kind):
    applications.run(scenarios.misuse, kind, url)


def test_an_unknown_connection_is_shown_the_sql_form(system):
    engine = sqlalchemy.create_engine("sqlite://")
    with closing(sqlite3.connect(":memory:")) as lite, orm.Session(engine) as session:
        for conn in (None, system.database_url, lite, engine, session):
            with pytest.raises(TypeError, match=r"^conn: \S+ is not a kind of connection") as refusal:
                authwire.emit(conn, "user.created", 1, {})
    system.sql(str(refusal.value).partition("in SQL: ")[2])
    assert system.event_types() == ["user.created"]


def test_psycopgs_pipeline_mode_and_an_undecoded_client_encoding(system, subscriber):
    with system.connect(client_encoding="SQL_ASCII") as conn, conn.pipeline():
        event_id = authwire.emit(conn, "order.paid", scenarios.AWKWARD["c"], json.loads(SENT))
    system.advance(60)
    assert_delivered(subscriber, [event_id])


def test_a_session_is_flushed_first_and_its_savepoints_hold(system, url):
    engine = sqlalchemy.create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=sqlalchemy.NullPool)
    with orm.Session(engine) as session, session.begin():
        session.add(Member(name="ada"))
        authwire.emit(session, "user.created", "ada", {})
        assert not session.new
        savepoint = session.begin_nested()
        authwire.emit(session, "user.deleted", "ada", {})
        savepoint.rollback()
    assert system.event_types() == ["user.created"]


@pytest.mark.parametrize("driver", ["psycopg", "asyncpg"])
def test_a_flush_listener_of_an_async_session_can_emit(system, url, driver):
    def announce(session, _):
        for member in session.new:
            authwire.emit(session, "user.created", member.name, {})

    async def main():
        engine = create_async_engine(url.replace("postgresql:", f"postgresql+{driver}:"))
        async with AsyncSession(engine) as session, session.begin():
            sqlalchemy.event.listen(session.sync_session, "after_flush", announce)
            session.add(Member(name="ada"))
        await engine.dispose()

    asyncio.run(main())
    assert [event["aggregateId"] for event in system.events()] == ["ada"]


def test_asyncpgs_pooled_connections_and_its_cast_in_sql(system, url):
    async def main():
        async with asyncpg.create_pool(url, min_size=1) as pool, pool.acquire() as conn:
            await authwire.emit_async(conn, "user.created", 1, {})
            with pytest.raises(TypeError, match="not a pool"):
                await authwire.emit_async(pool, "user.created", 2, {})
            with pytest.raises(asyncpg.DataError, match="expected str, got int"):
                await conn.execute("SELECT authwire.emit('user.created', $1, $2)", 3, "{}")
            await conn.execute("SELECT authwire.emit('user.created', $1::bigint, $2)", 4, "{}")

    asyncio.run(main())
    assert [event["aggregateId"] for event in system.events()] == ["1", "4"]


def test_emitting_loads_nothing_but_the_applications_own_driver(system):
    program = """
import sys, psycopg2
conn = psycopg2.connect(sys.argv[1])
before = set(sys.modules)
from authwire import emit, emit_async
emit(conn, "user.created", 1, {})
conn.commit()
print(*{name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""
    loaded = subprocess.check_output([sys.executable, "-c", program, system.database_url], text=True)
    assert loaded.split() == ["authwire"] and system.count("outbound_events") == 1


def test_the_api_the_worker_and_the_relay_work_through_a_pooler(system, receiver, configure, pgbouncer):
    configure(database_url=pgbouncer(system.database_url))
    app = receiver(500, 200)
    endpoint = system.endpoint(app)
    for _ in range(7):
        system.user()
    system.sql("SELECT authwire.emit('user.created', 1, '{}')")
    system.advance(183, step=61)
    assert [each["status"] for each in system.deliveries(endpoint)] == ["succeeded"] * 8
    assert len(app.requests) == 9
