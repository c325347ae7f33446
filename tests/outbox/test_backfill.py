"""Backfills of a watched table and of the directory, and what the catalog says of a watched table."""

import json
from concurrent.futures import ThreadPoolExecutor
from uuid import uuid4

import jsonschema
import psycopg
import pytest

from authwire.cli.commands.backfill import batches
from authwire.identity import backfill
from tests.support.receiver import wait_until
from tests.support.watching import TABLE, WATCHED

ORDERS = """CREATE TABLE orders (id int PRIMARY KEY, org text, total int);
    INSERT INTO orders VALUES (1, 'a', 5), (2, 'b', 50), (3, 'a', 50);
    SELECT authwire.watch('orders', 'order', '{total}', customer_column => 'org')"""


def test_only_that_endpoint_gets_the_rows_that_it_is_owed(system, receiver):
    system.sql(ORDERS)
    topic, apps = system.subscribe_to_topic(), [receiver() for _ in range(4)]
    settings = [{}, {"customer": "a"}, {"filter": {"data": {"total": [50]}}}, {}]
    for endpoint in [system.endpoint(app, ["order.*"], **each) for app, each in zip(apps, settings, strict=True)][:3]:
        assert system.sql("SELECT authwire.backfill('orders', %s) AS after", endpoint["id"]) == [{"after": None}]
    system.advance(60)
    assert [sorted(body["aggregateId"] for body in app.bodies) for app in apps] == [[*"123"], [*"13"], [*"23"], []]
    assert {(each["eventType"], *each["data"].items()) for each in apps[2].bodies} == {
        ("order.created", ("total", 50), ("backfill", True))
    }
    assert topic() == []


def test_a_batch_stops_at_a_row_in_use_and_waits_for_it_holding_no_other(site):
    site.owner.execute(TABLE + "INSERT INTO t VALUES (1), (2), (3); SELECT authwire.watch('t', 'm', '{a}')")
    steps, pid = batches(site.owner, "t", site.endpoint()), site.owner.info.backend_pid
    site.writer.execute("BEGIN; UPDATE t SET a = 'new' WHERE id = 2")
    assert next(steps) == (1, "{1}")
    with ThreadPoolExecutor() as pool:
        rest = pool.submit(list, steps)
        wait_until(lambda: site.admin.execute("SELECT pg_blocking_pids(%s)", [pid]).fetchone()[0], 20)
        site.writer.execute("SELECT FROM t FOR UPDATE NOWAIT; COMMIT")
        assert rest.result() == [(2, None)]
    assert [each for each in site.write() if each[1] == "2"] == [
        ("m.updated", "2", '{"changedFields":["a"],"a":"new"}'),
        ("m.created", "2", '{"a":"new","backfill":true}'),
    ]


def test_batches_follow_the_keys_own_order(site):
    site.admin.execute("CREATE EXTENSION citext")
    site.owner.execute("""CREATE TABLE t ("a b" citext, n date, PRIMARY KEY ("a b", n));
        INSERT INTO t SELECT name, date '2026-01-01' + n
        FROM unnest(ARRAY['a"', 'B''', 'c,']) name, generate_series(1, 260) n;
        SELECT authwire.watch('t', 'm', '{}'); SET DateStyle = German""")
    counts = [count for count, _ in batches(site.owner, "t", site.endpoint())]
    assert len(counts) > 1 and sum(counts) == len({each[1] for each in site.write()}) == 780


def test_a_backfill_that_would_miss_rows_or_send_nothing_is_refused(site):
    site.owner.execute(WATCHED + "CREATE TABLE u (id int)")
    good = f"'t', '{site.endpoint()}'"
    for before, arguments, cause in [
        ("", f"'u', '{uuid4()}'", "is not watched"),
        ("", f"'t', '{uuid4()}'", "has no endpoint"),
        ("", f"'t', '{site.endpoint(event_types=['m.updated'])}'", "does not subscribe to m.created"),
        ("", f"'t', '{site.endpoint(is_active=False)}'", "turned off"),
        ("", f"'t', '{site.endpoint(customer='a')}'", "no customer_column"),
        ("", f"{good}, 'nonsense'", "was not returned by a backfill"),
        ("ALTER TABLE t ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY", good, "row security"),
        ("ALTER TABLE t DROP CONSTRAINT t_pkey", good, "lost its key"),
        ("REVOKE UPDATE ON t FROM CURRENT_USER", good, "UPDATE privileges"),
    ]:
        with pytest.raises(psycopg.errors.InvalidParameterValue, match=cause):
            site.owner.execute(f"{before}; SELECT authwire.backfill({arguments})")


def test_the_directorys_users_are_sent_in_slices_to_that_endpoint_alone(system, receiver, monkeypatch):
    monkeypatch.setattr(backfill, "_SLICE", 2)
    users = [system.user() for _ in range(5)]
    system.work()
    topic, app, other = system.subscribe_to_topic(), receiver(), receiver()
    system.endpoint(other, ["user.created"])
    path = f"/api/admin/webhooks/{system.endpoint(app, ['user.created'])['id']}/backfill"
    assert system.api.post(path, {"dryRun": True}) == system.api.post(path, expect=202) == {"count": 5}
    system.work()
    assert len(app.bodies) == 2
    system.advance(60)
    assert sorted(
        (body["aggregateId"], body["data"]["email"], body["data"]["backfill"]) for body in app.bodies
    ) == sorted((user["id"], user["email"], True) for user in users)
    assert other.bodies == topic() == system.sql("SELECT * FROM authwire.jobs") == []
    system.api.post(f"/api/admin/webhooks/{system.endpoint(app, ['user.deleted'])['id']}/backfill", expect=409)


def test_the_catalog_describes_what_is_really_emitted_and_enforces_none_of_it(system):
    system.sql("""CREATE TYPE mood AS ENUM ('ok', 'sad'); CREATE DOMAIN amount AS numeric;
        CREATE TABLE t (id int PRIMARY KEY, m mood, n amount, at timestamptz, j jsonb, tags text[], ok bool, u uuid);
        SELECT authwire.watch('t', 'm', '{id,m,n,at,j,tags,ok,u}');
        INSERT INTO t VALUES (1, 'sad', 1.5, now(), '[]', '{a}', true, gen_random_uuid()),
            (2, NULL, 'NaN', NULL, '1', NULL, NULL, NULL);
        UPDATE t SET ok = false; SELECT authwire.emit('user.created', 1, '{"name": 5}')""")
    path = "/api/admin/event-types"
    system.api.patch(f"{path}/m.deleted", {"schema": {"title": "own"}})
    types = {each["name"]: each for each in system.api.every(path)}
    for event in system.sql("SELECT event_type, data::text FROM authwire.outbound_events"):
        jsonschema.validate(json.loads(event["data"]), types[event["event_type"]]["schema"])
    updated = types["m.updated"]
    jsonschema.validate(updated["example"], updated["schema"])
    assert list(updated["example"]) == ["changedFields", "id", "m", "n", "at", "j", "tags", "ok", "u"]
    assert updated["schema"]["properties"]["id"] == {"type": "integer"} and types["m.deleted"]["schema"] == {
        "title": "own"
    }
    assert system.api.patch(f"{path}/m.updated", {"schema": updated["schema"]})["isSchemaGenerated"]
    system.api.post("/api/admin/events", {"eventType": "m.updated", "aggregateId": "1", "data": {"id": "one"}})
