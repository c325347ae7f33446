"""`authwire.watch`, in a database that is migrated, owned and written by three roles with no special rights."""

import hashlib
import json
import subprocess
from uuid import uuid4

import psycopg
import pytest

from authwire.events.catalog import BUILT_IN
from authwire.events.triggers import Trigger
from authwire.wire.formats import all_formats
from tests.support.clusters import PROGRAMS
from tests.support.watching import TABLE, WATCHED
from tests.test_docs import block, rows


def test_the_manuals_example_is_delivered(system, receiver):
    app, role = receiver(), f"app_{uuid4().hex}"
    system.sql(f"CREATE ROLE {role} LOGIN PASSWORD 'x'; GRANT CREATE ON SCHEMA public TO {role}")
    system.sql(block("allow-a-role").replace("'app'", f"'{role}'"))
    with system.connect(user=role, password="x") as conn:
        conn.execute(block("watch-members"))
        ((_, _, types, *health),) = conn.execute(block("list-watches")).fetchall()
    assert health == [True, [], []]
    system.endpoint(app, types)
    system.advance(60)
    table = rows("webhooks/watching-tables.md")
    documented = {row[0][0]: json.loads(row[1][0]) for row in table if row[0][0] in types}
    assert len(documented) == 3 and {body["eventType"]: body["data"] for body in app.bodies} == documented


def test_every_kind_of_write(site):
    site.owner.execute(WATCHED)
    with site.writer.cursor().copy("COPY t FROM STDIN") as copy:
        copy.write_row((1, "x", None))
    with site.writer.transaction(force_rollback=True):
        site.writer.execute("DELETE FROM t")
    assert site.write("UPDATE t SET a = a") == [("m.created", "1", '{"a":"x","b":null}')]
    assert site.write(
        "INSERT INTO t VALUES (1, 'x', 'y'), (2, '', '') ON CONFLICT (id) DO UPDATE SET b = excluded.b"
    ) == [
        ("m.updated", "1", '{"changedFields":["b"],"a":"x","b":"y"}'),
        ("m.created", "2", '{"a":"","b":""}'),
    ]
    assert site.write("UPDATE t SET id = 3, a = 'z' WHERE id = 1") == [
        ("m.deleted", "1", '{"a":"x","b":"y"}'),
        ("m.created", "3", '{"a":"z","b":"y"}'),
    ]
    with pytest.raises(psycopg.Error, match=r"TRUNCATE of public\.t is refused, .*grant_watch"):
        site.write("TRUNCATE t")
    site.owner.execute("SELECT authwire.watch('t', 'user', '{}')")
    assert site.write("DELETE FROM t WHERE id = 2") == [("user.deleted", "2", "{}")]
    assert site.ours.execute("SELECT count(*) FROM authwire.event_types WHERE name LIKE 'user%'").fetchone() == (0,)
    site.owner.execute("SELECT authwire.unwatch('t'); SELECT authwire.unwatch('t')")
    assert site.write("DELETE FROM t; TRUNCATE t") == []


def test_awkward_names_composite_keys_and_another_tenant(site):
    table, column = '"My App"."It\'s; %s"', 'Zoë "%I", \\'
    site.ours.execute("INSERT INTO authwire.tenants (id) VALUES ('acme')")
    site.owner.execute(f'CREATE TABLE {table} (n int, "NULL" text, "Zoë ""%I"", \\" int, PRIMARY KEY ("NULL", n))')
    site.owner.execute("SELECT authwire.watch(%s, 'm', %s, tenant => 'acme')", [table, [column, "NULL"]])
    ((_, aggregate, data),) = site.write(f"""INSERT INTO {table} VALUES (1, 'a",b', 2)""")
    assert json.loads(aggregate) == ['a",b', 1]
    assert list(json.loads(data).items()) == [(column, 2), ("NULL", 'a",b')]
    assert site.ours.execute("SELECT tenant_id FROM authwire.outbound_events").fetchall() == [("acme",)]
    assert site.ours.execute("SELECT columns FROM authwire.watched_tables").fetchall() == [([column, "NULL"],)]


def test_a_key_that_is_no_aggregate_id_is_hashed(site):
    site.owner.execute("CREATE TABLE t (id text PRIMARY KEY); SELECT authwire.watch('t', 'm', '{}')")
    for key in ("", "é" * 256, "sha256:abc"):
        assert (
            site.write(f"INSERT INTO t VALUES ('{key}')")[0][1] == f"sha256:{hashlib.sha256(key.encode()).hexdigest()}"
        )


def test_partitions(site):
    site.owner.execute("""
        CREATE TABLE t (id int PRIMARY KEY, a text) PARTITION BY LIST (id);
        CREATE TABLE one PARTITION OF t FOR VALUES IN (1);
        SELECT authwire.watch('t', 'm', '{a}');
        CREATE TABLE two (a text, id int NOT NULL); ALTER TABLE t ATTACH PARTITION two FOR VALUES IN (2)""")
    assert site.write("INSERT INTO two VALUES ('x', 2)") == [("m.created", "2", '{"a":"x"}')]
    assert [each[:2] for each in site.write("UPDATE t SET id = 1")] == [("m.deleted", "2"), ("m.created", "1")]
    unguarded = "SELECT unguarded_partitions::text FROM authwire.watched_tables"
    assert site.ours.execute(unguarded).fetchall() == [("{two}",)]
    site.owner.execute("SELECT authwire.watch('t', 'm', '{a}')")
    assert site.ours.execute(unguarded).fetchall() == [("{}",)]
    for name in ("t", "one"):
        with pytest.raises(psycopg.Error, match="is refused"):
            site.write(f"TRUNCATE {name}")
    with pytest.raises(psycopg.Error, match=r"watched as a partition of public\.t"):
        site.owner.execute("SELECT authwire.unwatch('one')")
    site.owner.execute("ALTER TABLE t DETACH PARTITION one")
    assert site.write("DELETE FROM one; TRUNCATE one") == []
    site.owner.execute("SELECT authwire.unwatch('t'); SELECT authwire.watch('two', 'm', '{a}')")
    with pytest.raises(psycopg.Error, match="watched by itself"):
        site.owner.execute("SELECT authwire.watch('t', 'm', '{a}')")


def test_refusals_name_their_cause(site):
    site.owner.execute(f"""{TABLE} CREATE TABLE keyless (a int); CREATE VIEW v AS SELECT 1;
        CREATE TABLE parent (id int PRIMARY KEY); CREATE TABLE child () INHERITS (parent);
        ALTER TABLE t ADD "changedFields" int""")
    site.writer.execute("CREATE TABLE theirs (id int PRIMARY KEY)")
    aliases = {*Trigger, *(name for each in all_formats().values() for name in each.names.values())} - set(BUILT_IN)
    taken = [name.rpartition(".")[0] for name in aliases if name.endswith((".created", ".updated", ".deleted"))]
    causes = {
        "'keyless', 'm', '{a}'": "has no primary key",
        "'v', 'm', '{}'": "is not a table",
        "NULL, 'm', '{}'": "is not a table",
        "'theirs', 'm', '{}'": "you must own",
        "'parent', 'm', '{}'": "inherit from",
        "'t', 'm', '{a,A}'": "no stored column 'A'",
        "'t', 'm', '{NULL}'": "no stored column NULL",
        "'t', 'm', '{a,a}'": "named twice",
        "'t', 'm', '{changedFields}'": "keep the name",
        "'t', 'm', NULL": "must be an array",
        "'t', 'm', '{a}', 'nobody'": "tenant: 'nobody' does not exist",
        **{f"'t', {each}, '{{a}}'": "prefix: " for each in ("''", "NULL", "'a b'", "'a.'", "repeat('a', 121)")},
        **{f"'t', '{each}', '{{a}}'": "wire format" for each in taken},
    }
    for arguments, cause in causes.items():
        with pytest.raises(psycopg.errors.InvalidParameterValue, match=cause):
            site.owner.execute(f"SELECT authwire.watch({arguments})")
    with pytest.raises(psycopg.Error, match="Authwire's own"):
        site.ours.execute("SELECT authwire.watch('authwire.outbound_events', 'm', '{}')")


def test_changes_to_the_table_lose_no_event(site):
    site.owner.execute(WATCHED + "INSERT INTO t VALUES (1, 'x', 'y')")
    site.owner.execute("ALTER TABLE t RENAME a TO c; ALTER TABLE t RENAME id TO key; ALTER TABLE t RENAME TO u")
    assert site.write("UPDATE u SET c = 'z'; UPDATE u SET c = c")[1:] == [
        ("m.updated", "1", '{"changedFields":[],"b":"y","omittedFields":["a"]}')
    ]
    assert site.ours.execute("SELECT missing_columns FROM authwire.watched_tables").fetchall() == [(["a"],)]
    site.owner.execute("ALTER TABLE u RENAME key TO id; ALTER TABLE u DROP CONSTRAINT t_pkey, DROP b")
    assert site.write("INSERT INTO u VALUES (2)") == [("m.created", "2", '{"omittedFields":["a","b"]}')]
    site.owner.execute("ALTER TABLE u DROP id")
    assert [each[:2] for each in site.write("DELETE FROM u")] == [("m.deleted", "unknown")] * 2


def test_an_old_snapshot_loses_no_event(site):
    site.owner.execute(TABLE)
    site.write("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    site.owner.execute("SELECT authwire.watch('t', 'm', '{a}')")
    assert site.write("INSERT INTO t VALUES (1, 'x'); COMMIT") == [("m.created", "1", '{"a":"x"}')]
    site.write("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    site.owner.execute("ALTER TABLE t DROP a")
    with pytest.raises(psycopg.errors.UndefinedColumn):
        site.write("DELETE FROM t")
    assert site.write("ROLLBACK; DELETE FROM t") == [("m.deleted", "1", '{"omittedFields":["a"]}')]


def test_unfit_values_are_left_out_and_named(site):
    site.owner.execute("CREATE TABLE t (id int PRIMARY KEY, a json, b text); SELECT authwire.watch('t', 'm', '{a,b}')")
    deepest, big = "[" * 31 + "]" * 31, "x" * 100_000
    for value in (f'"{big * 3}"', f'"{big * 2}"', f"[{deepest}]", r'"\u0000"', r'["\ud800"]', "1e309", "1e999999"):
        events = site.write(f"INSERT INTO t VALUES (1, '{value}', '{big}'); DELETE FROM t")
        assert [json.loads(each[2]) for each in events] == [{"b": big, "omittedFields": ["a"]}] * 2
    assert site.write(f"INSERT INTO t VALUES (1, '{deepest}')")[0][2] == f'{{"a":{deepest},"b":null}}'


def test_values_ignore_the_writers_settings(site):
    values = {
        "numeric": ("12345678901234567890.10", "12345678901234567890.10"),
        "float8": ("0.30000000000000004", "0.30000000000000004"),
        "timestamptz": ("2026-01-31 10:00+01", '"2026-01-31T09:00:00+00:00"'),
        "daterange": ("[2026-01-02,2026-02-01)", '"[2026-01-02,2026-02-01)"'),
        "interval": ("1 day 2 hours", '"P1DT2H"'),
        "bytea": ("a", r'"\\x61"'),
        "json": ('{"z": 1.50, "a": " "}', '{"z":1.50,"a":" "}'),
        "point": ("(1,2)", '"(1,2)"'),
        "regclass": ("t", '"public.t"'),
        "_int4": ("{1,NULL}", "[1,null]"),
    }
    site.owner.execute(f"""CREATE TABLE t (id int PRIMARY KEY, {", ".join(f'"{each}" {each}' for each in values)})""")
    site.owner.execute("SELECT authwire.watch('t', 'm', %s)", [list(values)])
    site.write("""SET DateStyle = 'German'; SET TimeZone = 'Asia/Tokyo'; SET extra_float_digits = -5;
        SET bytea_output = 'escape'; SET IntervalStyle = 'sql_standard'; SET standard_conforming_strings = off""")
    literals = ", ".join(f"'{given}'" for given, _ in values.values())
    expected = ",".join(f'"{name}":{written}' for name, (_, written) in values.items())
    assert site.write(f"INSERT INTO t VALUES (1, {literals}); UPDATE t SET id = id") == [
        ("m.created", "1", f"{{{expected}}}")
    ]


def test_the_applications_casts_and_checks_never_run_with_authwires_rights(site):
    site.owner.execute("""
        CREATE TYPE mood AS ENUM ('ok'); CREATE TYPE pair AS (m mood, n int);
        CREATE FUNCTION as_json(mood) RETURNS json LANGUAGE plpgsql AS $$ BEGIN RAISE 'cast called'; END $$;
        CREATE FUNCTION as_text(mood) RETURNS text LANGUAGE plpgsql AS $$ BEGIN RAISE 'cast called'; END $$;
        CREATE CAST (mood AS json) WITH FUNCTION as_json; CREATE CAST (mood AS text) WITH FUNCTION as_text AS IMPLICIT;
        CREATE DOMAIN checked AS pair CHECK (current_user = session_user);
        CREATE DOMAIN amount AS int CHECK (current_user = session_user);
        CREATE TABLE t (id mood PRIMARY KEY, a mood[], b checked, c amount, d pair, e int);
        SELECT authwire.watch('t', 'm', '{id,a,b,c,d,e}'); ALTER TABLE t DROP e""")
    events = site.write("INSERT INTO t VALUES ('ok', '{ok,NULL}', '(ok,1)', 2, '(,)'); UPDATE t SET c = c")
    assert events == [
        ("m.created", "ok", '{"id":"ok","a":["ok",null],"b":"(ok,1)","c":2,"d":"(,)","omittedFields":["e"]}')
    ]


def test_a_role_without_the_grant_cannot_emit_through_watch(site):
    site.ours.execute("GRANT USAGE ON SCHEMA authwire TO PUBLIC")
    site.write(TABLE)
    for statement, cause in {
        "SELECT authwire.watch('t', 'user', '{a}')": "grant_watch",
        "CREATE TRIGGER mine AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION authwire.watch_row('{}')": "permission",
        """SELECT authwire.watch_emit('{"tenant":"default","prefix":"user","columns":"{}"}', 'created', '{1}')""": (
            "permission"
        ),
    }.items():
        with pytest.raises(psycopg.Error, match=cause):
            site.write(statement)


def test_a_watch_survives_dump_and_restore(site, new_database):
    site.owner.execute("CREATE TABLE t (gone int, id int PRIMARY KEY, a text); ALTER TABLE t DROP gone")
    site.owner.execute("INSERT INTO t VALUES (1, 'x'); SELECT authwire.watch('t', 'm', '{a}')")
    copy = new_database("template0")
    dump = subprocess.run([PROGRAMS / "pg_dump", "-Fc", site.url], check=True, capture_output=True).stdout
    subprocess.run([PROGRAMS / "pg_restore", "--exit-on-error", "-d", copy], input=dump, check=True)
    with psycopg.connect(copy) as conn:
        conn.execute("DELETE FROM t")
        events = conn.execute("SELECT event_type, aggregate_id, data FROM authwire.outbound_events").fetchall()
        assert events == [("m.deleted", "1", {"a": "x"})]
        assert conn.execute("SELECT prefix FROM authwire.watched_tables").fetchall() == [("m",)]


@pytest.mark.parametrize("history", [0, 300])
@pytest.mark.parametrize("plans", ["auto", "force_generic_plan"])
def test_an_event_reads_no_more_after_many_in_the_same_statement(new_database, history, plans):
    emit = "SELECT authwire.emit('user.created', {}, '{{}}') FROM generate_series(1, {}) AS n"
    read = """SELECT sum(pg_stat_get_xact_tuples_returned(indexrelid)) FROM pg_index
        WHERE indrelid = 'authwire.outbound_events'::regclass"""
    with psycopg.connect(new_database(), autocommit=True) as conn:
        conn.execute(emit.format("n", history))
        conn.execute("VACUUM ANALYZE")
        conn.execute(f"SET plan_cache_mode = {plans}")
        with conn.transaction():
            (before,) = conn.execute(read).fetchone()
            conn.execute(emit.format(0, 300))
            conn.execute(emit.format("-n", 300))
            assert 0 < conn.execute(read).fetchone()[0] - before < 1000
        times = "SELECT count(DISTINCT occurred_at) FROM authwire.outbound_events WHERE aggregate_id = '0'"
        assert conn.execute(times).fetchone() == (300,)
