"""Watched tables as applications really design, own, truncate and migrate them."""

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from tests.support.watching import TABLE, WATCHED, messages
from tests.test_docs import block


def test_truncate_emits_deleted_for_each_row(site):
    site.owner.execute(TABLE + "INSERT INTO t VALUES (1, 'x'), (2, 'y'); SELECT authwire.watch('t', 'm', '{a}')")
    site.owner.execute(
        "CREATE TABLE u (id int PRIMARY KEY REFERENCES t, at date); INSERT INTO u VALUES (1, '2026-01-02')"
    )
    site.owner.execute("SELECT authwire.watch('u', 'n', '{at}'); SET DateStyle = German; TRUNCATE t CASCADE")
    assert site.write("TRUNCATE t, u") == [
        ("m.deleted", "1", '{"a":"x"}'),
        ("m.deleted", "2", '{"a":"y"}'),
        ("n.deleted", "1", '{"at":"2026-01-02"}'),
    ]


def test_truncate_emits_each_partitions_rows_once(site):
    site.owner.execute("""
        CREATE TABLE t (id int PRIMARY KEY) PARTITION BY LIST (id);
        CREATE TABLE low PARTITION OF t FOR VALUES IN (1, 2) PARTITION BY LIST (id);
        CREATE TABLE one PARTITION OF low FOR VALUES IN (1);
        SELECT authwire.watch('t', 'm', '{}');
        CREATE TABLE two PARTITION OF low FOR VALUES IN (2); CREATE TABLE three PARTITION OF t FOR VALUES IN (3)""")
    site.write("INSERT INTO t VALUES (1), (2), (3)")
    site.owner.execute("TRUNCATE t")
    assert sorted(site.write()) == [("m.deleted", each, "{}") for each in "123"]


def test_truncate_is_refused_unless_it_can_emit_for_every_row(site):
    site.owner.execute(TABLE + "INSERT INTO t VALUES (0); SELECT authwire.watch('t', 'm', '{a}')")
    causes = {
        "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ": "not READ COMMITTED",
        "ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY": "row security",
        "REVOKE SELECT ON t FROM CURRENT_USER": "may not read it",
        "ALTER TABLE t DISABLE TRIGGER _authwire_watch; INSERT INTO t SELECT generate_series(1, 10000)": "10,000 rows",
    }
    for statement, cause in causes.items():
        with pytest.raises(psycopg.errors.ObjectNotInPrerequisiteState, match=cause):
            site.owner.execute(f"{statement}; TRUNCATE t")
    assert site.write() == []


def test_serializable_writers_of_different_rows_both_commit(site):
    site.owner.execute("CREATE TABLE t (id serial PRIMARY KEY, n int); SELECT authwire.watch('t', 'm', '{n}')")
    with psycopg.connect(make_conninfo(site.url, user=site.owner.info.user, password="x"), autocommit=True) as other:
        for write in ("INSERT INTO t DEFAULT VALUES", "SELECT authwire.emit('m.updated', nextval('t_id_seq'), '{}')"):
            for statement in ("BEGIN ISOLATION LEVEL SERIALIZABLE", write, write, "COMMIT"):
                site.owner.execute(statement)
                other.execute(statement)
    assert len(site.write()) == 8


def test_timestamps_rise_under_serializable(site):
    site.owner.execute("SET default_transaction_isolation = serializable;" + WATCHED)
    site.owner.execute("""DO $$ BEGIN FOR i IN 1..20 LOOP
        PERFORM authwire.emit('m.updated', n % 2, '{}') FROM generate_series(1, 5) AS n; COMMIT; END LOOP; END $$""")
    rising = """SELECT count(*), bool_and(gap >= '1 ms') FROM (SELECT occurred_at - lag(occurred_at)
        OVER (PARTITION BY aggregate_id ORDER BY seq) AS gap FROM authwire.outbound_events) AS gaps"""
    assert site.ours.execute(rising).fetchone() == (100, True)


def trigger(body, table="t", kind="AFTER INSERT", each="ROW"):
    return f"""CREATE FUNCTION f() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {body}; RETURN NEW; END $$;
        CREATE TRIGGER mine {kind} ON {table} FOR EACH {each} EXECUTE FUNCTION f();"""


def test_watch_warns_of_a_table_whose_events_may_be_out_of_order(site):
    log = "CREATE TABLE log (id int PRIMARY KEY);"
    helper = "CREATE FUNCTION g() RETURNS int LANGUAGE sql BEGIN ATOMIC UPDATE t SET a = 'x'; SELECT 1; END;"
    onward = trigger("DELETE FROM t", "log").replace("f()", "h()")
    designs = {
        trigger("UPDATE public.\"t\" SET a = 'x'"): "mine on public.t",
        helper + trigger("NEW.b := g()", kind="BEFORE INSERT"): "mine on public.t",
        log + onward + trigger("INSERT INTO log VALUES (1)"): "mine on public.t",
        trigger("EXECUTE TG_ARGV[0]"): "mine on public.t",
        log + "ALTER TABLE t ADD l int REFERENCES log ON DELETE SET NULL;" + onward: "mine on public.log",
        "ALTER TABLE t DROP CONSTRAINT t_pkey, ADD PRIMARY KEY (id) DEFERRABLE;": "deferrable",
        trigger("NEW.b := now()", kind="BEFORE UPDATE"): None,
        log + trigger("INSERT INTO log SELECT count(*) FROM t"): None,
        trigger("UPDATE t SET a = 'x'", each="STATEMENT"): None,
    }
    for design, cause in designs.items():
        with site.owner.transaction(force_rollback=True):
            told = messages(site.owner, TABLE + design + "SELECT authwire.watch('t', 'm', '{a}')")
        assert [(level, cause in text) for level, text in told] == ([("WARNING", True)] if cause else []), design


def test_a_unique_index_serves_as_the_key(site):
    site.owner.execute("""
        CREATE TABLE t (x int NOT NULL, y int NOT NULL, z int UNIQUE, n int NOT NULL DEFAULT 0);
        CREATE UNIQUE INDEX ON t (y, x) INCLUDE (z);
        CREATE UNIQUE INDEX ON t (x) WHERE z > 0; SELECT authwire.watch('t', 'm', '{}')""")
    site.owner.execute("CREATE UNIQUE INDEX narrower ON t (n); SELECT authwire.watch('t', 'm', '{}')")
    assert site.write("INSERT INTO t VALUES (1, 2)") == [("m.created", "[2,1]", "{}")]
    site.owner.execute("DROP INDEX narrower; ALTER TABLE t RENAME x TO w")
    assert site.write("DELETE FROM t") == [("m.deleted", "[2,1]", "{}")]


def test_the_trigger_privilege_is_enough(site):
    site.write(TABLE + f"GRANT TRIGGER ON t TO {site.owner.info.user}")
    for number in (1, 2):
        site.owner.execute("SELECT authwire.watch('t', 'n', '{}'); SELECT authwire.watch('t', 'm', '{}')")
        assert site.write(f"INSERT INTO t VALUES ({number})") == [("m.created", str(number), "{}")]
        site.owner.execute("SELECT authwire.unwatch('t')")
        assert site.write("UPDATE t SET id = 0; TRUNCATE t") == []
        assert not site.ours.execute("SELECT FROM authwire.watched_tables UNION SELECT FROM authwire.watches").rowcount


def test_the_recipe_for_supabase(site):
    site.admin.execute(f"CREATE SCHEMA auth AUTHORIZATION {site.writer.info.user}")
    site.write(f"""CREATE TABLE auth.users (
            id uuid PRIMARY KEY, email text, phone text, email_confirmed_at timestamptz, raw_user_meta_data jsonb);
        ALTER TABLE auth.users ENABLE ROW LEVEL SECURITY; GRANT USAGE ON SCHEMA auth TO {site.owner.info.user};
        GRANT TRIGGER ON auth.users TO {site.owner.info.user}""")
    site.owner.execute(block("watch-supabase"))
    assert [each[0] for each in site.write("INSERT INTO auth.users VALUES (gen_random_uuid())")] == [
        "auth_user.created"
    ]
    assert not site.ours.execute("SELECT FROM authwire.lost_watches").rowcount


def test_watch_says_what_it_replaces(site):
    site.ours.execute("INSERT INTO authwire.tenants (id) VALUES ('acme')")
    assert messages(site.owner, WATCHED + "SELECT authwire.watch('t', 'm', '{a,b}')") == []
    ((level, text),) = messages(site.owner, "SELECT authwire.watch('t', 'm', '{a,b}', 'acme')")
    assert level == "NOTICE" and 'had the tenant "default"' in text and "use customer_column" in text


def test_rows_of_different_tables_do_not_wait_for_each_other(system, receiver):
    app, failing = receiver(), {"m.created"}
    system.sql(WATCHED + "CREATE TABLE u (id int PRIMARY KEY, a text); SELECT authwire.watch('u', 'n', '{a}')")
    app.answer(lambda request: 500 if request.json["eventType"] in failing else 200)
    system.endpoint(app, ["m.*", "n.*", "user.deleted"], ordered=True)

    def acknowledged():
        system.advance(120, step=60)
        return {each["eventType"] for each in system.api.every("/api/admin/deliveries", status="succeeded")}

    system.sql("INSERT INTO t VALUES (1); INSERT INTO u VALUES (1); UPDATE t SET a = 'x'; UPDATE u SET a = 'x'")
    assert acknowledged() == {"n.created", "n.updated"}
    # An event that is of no table keeps its place among both, and lets both go on when it has ended.
    system.sql("SELECT authwire.emit('user.deleted', 1, '{}'); DELETE FROM t; DELETE FROM u")
    assert acknowledged() == {"n.created", "n.updated"}
    failing.symmetric_difference_update({"m.created", "m.deleted"})
    (stuck,) = system.api.every("/api/admin/deliveries", status="retrying")
    system.api.post(f"/api/admin/deliveries/{stuck['id']}/replay")
    assert acknowledged() == {"m.created", "m.updated", "n.created", "n.updated", "user.deleted", "n.deleted"}


def test_a_watch_that_a_migration_broke_needs_attention_until_it_is_mended(system):
    def told():
        return [each["message"] for each in system.api.get("/api/admin/stats")["attention"]]

    watch, copy = "SELECT authwire.watch('t', 'm', '{}')", "CREATE TABLE c (LIKE t INCLUDING ALL);"
    system.sql(WATCHED + "ALTER TABLE t RENAME TO u")
    assert told() == []
    for change, cause, cure in [
        ("ALTER TABLE u RENAME TO t; ALTER TABLE t RENAME a TO z", "has lost a watched column (a)", watch),
        ("ALTER TABLE t DISABLE TRIGGER USER", "has its trigger disabled", watch),
        (copy + "DROP TABLE t; ALTER TABLE c RENAME TO t", "was replaced", watch),
        (copy + "ALTER TABLE t RENAME TO old; ALTER TABLE c RENAME TO t", "was replaced", watch),
        ("DROP TABLE t, old", "is gone", "SELECT authwire.unwatch('t')"),
    ]:
        system.sql(change)
        (message,) = told()
        assert f"public.t {cause}" in message
        system.sql(cure)
        assert told() == []
    with pytest.raises(psycopg.errors.UndefinedTable):
        system.sql("SELECT authwire.unwatch('t')")
