import json
import signal
from contextlib import closing
from uuid import uuid4

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

import authwire
from authwire.local import database_url, folder
from authwire.local.own_database import OwnDatabase
from authwire.local.postgres import Postgres, StartError
from tests.cli.processes import patched
from tests.support.dumps import copy_without_rows
from tests.support.system import SECRET

FOREIGN = "belongs to another installation, whose events this one would take"


def sql(url, statement):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def has_schema(url):
    return sql(url, "SELECT to_regnamespace('authwire') IS NOT NULL") == [(True,)]


def installation(url):
    ((found,),) = sql(url, "SELECT id::text FROM authwire.installation")
    return found


@pytest.fixture
def url(new_database):
    return new_database("template0")


@pytest.fixture
def adopt(tmp_path):
    return lambda url: OwnDatabase(url, tmp_path).adopt()


@pytest.fixture
def role(url):
    """The name and the URL of a role with no rights."""
    name = f"role_{uuid4().hex}"
    sql(url, f"CREATE ROLE {name} LOGIN PASSWORD 'p@ss/word'")
    return name, database_url.build(conninfo_to_dict(url) | {"user": name, "password": "p@ss/word"})


def test_a_folder_keeps_each_schema_that_it_made(adopt, url, new_database, tmp_path, logs):
    other = new_database("template0")
    adopt(url)
    first = installation(url)
    assert logs == []
    adopt(other)
    adopt(url)
    assert folder.installations_in(tmp_path) == [first, installation(other)] and installation(url) == first
    sql(url, "DROP SCHEMA authwire CASCADE")
    adopt(url)
    assert len({first, installation(other), installation(url)}) == 3
    assert [each["message"] for each in logs] == ["schema-made-afresh"] * 2
    with pytest.raises(psycopg.errors.UniqueViolation):
        sql(url, "INSERT INTO authwire.installation VALUES (gen_random_uuid())")


@pytest.mark.parametrize(
    "change",
    [
        "SELECT",
        "DROP TABLE authwire.installation; DELETE FROM authwire.migrations WHERE name LIKE '0013%'",
        "DELETE FROM authwire.installation",
        "DROP SCHEMA authwire CASCADE; CREATE SCHEMA authwire; CREATE TYPE authwire.theirs AS ENUM ()",
    ],
    ids=["current", "released", "no id", "unrelated"],
)
def test_a_schema_made_elsewhere_is_refused_and_untouched(adopt, url, new_database, tmp_path, change):
    adopt(url)
    copy = new_database()
    sql(copy, change)
    everything = "SELECT oid, xmin::text FROM pg_class WHERE relnamespace = 'authwire'::regnamespace ORDER BY 1"
    before = sql(copy, everything)
    with pytest.raises(StartError, match=FOREIGN):
        adopt(copy)
    assert (sql(copy, everything), folder.installations_in(tmp_path)) == (before, [installation(url)])


@pytest.mark.parametrize("origin", ["migrate", "dump"])
def test_a_schema_that_no_stack_has_used_is_adopted_by_one_folder(adopt, url, new_database, tmp_path, origin):
    if origin == "dump":
        copy_without_rows(new_database(), url)
    else:
        with psycopg.connect(url) as connection:
            authwire.migrate(connection)
            authwire.emit(connection, "user.created", 1, {})
    adopt(url)
    assert folder.installations_in(tmp_path) == [installation(url)]
    assert sql(url, "SELECT count(*) FROM authwire.events") == [(int(origin == "migrate"),)]
    with pytest.raises(StartError, match=FOREIGN):
        OwnDatabase(url, tmp_path / "other")


def test_a_schema_that_only_handlers_have_used_is_refused(adopt, system):
    system.user()
    system.sql("ALTER TABLE authwire.installation DROP has_stack")  # as in version 0.2.0
    with pytest.raises(StartError, match=FOREIGN):
        adopt(system.database_url)


def test_a_schema_that_appears_while_it_starts_is_refused(url, tmp_path):
    late = OwnDatabase(url, tmp_path)
    (tmp_path / "other").mkdir()
    OwnDatabase(url, tmp_path / "other").adopt()
    with pytest.raises(StartError, match=FOREIGN):
        late.adopt()


def test_rights_are_explained_and_an_empty_schema_is_enough(adopt, url, role, tmp_path):
    name, theirs = role
    with pytest.raises(
        StartError, match=r"permission denied for database(.|\n)*CREATE SCHEMA authwire AUTH"
    ) as refusal:
        adopt(theirs)
    assert "word" not in str(refusal.value) and list(tmp_path.iterdir()) == []
    sql(url, f"CREATE SCHEMA authwire AUTHORIZATION {name}")
    sql(url, "ALTER DEFAULT PRIVILEGES IN SCHEMA authwire GRANT SELECT ON TABLES TO PUBLIC")
    adopt(theirs)
    assert folder.installations_in(tmp_path) == [installation(url)]


def test_a_schema_that_cannot_be_read_is_refused(adopt, url, role):
    adopt(url)
    with pytest.raises(StartError, match="may not read it"):
        adopt(role[1])


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("postgresql://postgres:hunter2@{at}/postgres", "password authentication failed"),
        ("postgresql://postgres:{password}@{at}/absent", 'database "absent" does not exist'),
        ("postgresql://postgres:hunter2@{at}/postgres?schema=public", "the parameter schema"),
    ],
)
def test_a_database_that_refuses_is_explained_without_the_password(adopt, postgres, secrets, typed, words):
    with pytest.raises(StartError, match=words) as refusal:
        adopt(typed.format(at=f"127.0.0.1:{postgres.port}", password=secrets.database_password))
    assert "hunter2" not in str(refusal.value) and secrets.database_password not in str(refusal.value)


@pytest.mark.parametrize(
    "typed",
    [
        *(
            f"postgresql://me:{each}@db/app"
            for each in ("a@hunter2", "hunter2/a", "a@hunter2/b", "hunter2%", "hunter2/?a=b")
        ),
        *("mysql://me:hunter2@db/app?a=b", "hunter2", " "),
    ],
)
def test_a_url_that_could_be_misread_is_refused_unquoted(typed):
    with pytest.raises(StartError, match="must look like") as refusal:
        database_url.parse(typed)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("host", ["db", "/run/my sockets", "::1", "one,two"])
@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg", "postgresql+asyncpg"])
def test_every_spelling_means_the_same(scheme, host):
    meant = {"host": host, "port": "5433", "user": "me@x", "password": "p@/: ?%", "dbname": "a b", "options": "-c a=b"}
    typed = database_url.build(meant).replace("postgresql", scheme, 1)
    assert database_url.parse(typed) == database_url.parse(psycopg.conninfo.make_conninfo(**meant)) == meant
    assert "password" not in database_url.parse(database_url.without_password(typed))


def test_a_socket_and_pg_variables_are_used_and_written_out(tmp_path, monkeypatch):
    socket_name = f"@authwire-test-{uuid4().hex}"  # abstract, so Postgres needs no right to a folder
    server = Postgres(tmp_path, "secret", options=["fsync=off", f"unix_socket_directories={socket_name}"])
    try:
        server.start()
        for name, value in {"HOST": socket_name, "PORT": server.port, "USER": "postgres", "PASSWORD": "secret"}.items():
            monkeypatch.setenv(f"PG{name}", str(value))
        own = OwnDatabase("postgres:///postgres", tmp_path)
        own.adopt()
        expected = {"host": socket_name, "port": str(server.port), "user": "postgres", "dbname": "postgres"}
        assert conninfo_to_dict(own.url()) == expected and has_schema(server.url())
    finally:
        server.stop()


@pytest.mark.parametrize("steps", ["die()", "(note(*args), die())"], ids=["before the note", "after it"])
def test_a_kill_while_the_schema_is_made_blocks_nothing(launch, url, here, steps):
    fault = (
        "import os, authwire.local.folder as f; note, die = f.note_installations, lambda: os.kill(os.getpid(), 9)\n"
        f"f.note_installations = lambda *args: {steps}"
    )
    launch("dev", "--port", 0, "--data", "data", "--database-url", url, program=patched(fault)).finish(-signal.SIGKILL)
    OwnDatabase(url, here / "data").adopt()
    assert installation(url) in folder.installations_in(here / "data")


def test_a_folder_and_the_flag_must_agree(launch, url, here):
    def refused(*args, expect=1):
        return launch("dev", "--port", 0, *args).finish(expect).err

    assert "needs --data" in refused("--database-url", url, expect=2)
    for name in ("inner", "outer"):
        (here / name).mkdir()
        folder.secrets_in(here / name)
    (here / "inner" / "postgres").mkdir()
    assert "holds a Postgres of its own" in refused("--data", "inner", "--database-url", url)
    assert not has_schema(url)
    OwnDatabase(url, here / "outer").adopt()
    assert "give --database-url" in refused("--data", "outer")
    assert FOREIGN in refused("--data", "new", "--database-url", url)
    (here / "outer" / "installations.json").write_text(json.dumps({"id": 1}))
    with pytest.raises(StartError, match="is damaged"):
        OwnDatabase(url, here / "outer")
    (here / "outer" / "secrets.json").unlink()
    with pytest.raises(StartError, match="lost its secrets"), closing(folder.occupy(here / "outer")):
        pass


def test_it_outlasts_an_outage_and_a_restart_but_not_another_schema(dev, receiver, tmp_path, here):
    server, app = Postgres(tmp_path, "secret", options=["fsync=off"]), receiver()
    options = ("--data", "data", "--database-url", server.url(), "--speed", 30)
    emit = "SELECT authwire.emit('user.created', 1, '{}'::json)"
    try:
        server.start()
        stack = dev(*options)
        stack.api.post("/api/admin/webhooks", {"url": app.url, "events": ["user.created"], "secret": SECRET})
        server.stop()
        stack.wait_for(lambda: "database-away" in stack.err)
        server.start()
        sql(server.url(), emit)
        app.wait_for(1)
        stack.wait_for(
            lambda: "database-back" in stack.err and stack.api.every("/api/admin/events", status="succeeded")
        )
        stack.stop()

        sql(server.url(), emit)
        stack = dev(*options)
        app.wait_for(2)
        sql(server.url(), "UPDATE authwire.installation SET id = gen_random_uuid()")
        assert FOREIGN in stack.finish(1).err
        assert not (here / "data" / "postgres").exists()
    finally:
        server.stop()
