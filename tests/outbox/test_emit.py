"""An application's own events: from Python, from SQL and over HTTP."""

import json
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from uuid import UUID, uuid4

import psycopg
import pytest
from psycopg.rows import namedtuple_row

import authwire
from tests.support.system import at_once

AWKWARD = '{"b":1,"a":9007199254740993,"c":"Zoë 🙂 \uffff \\"x\\" \\\\"}'
ORDER_SCHEMA = {
    "type": "object",
    "properties": {"total": {"$ref": "#/$defs/money"}},
    "required": ["total"],
    "$defs": {"money": {"type": "integer"}},
}


def nested(depth):
    return {"a": nested(depth - 1)} if depth > 1 else {}


@pytest.fixture
def app(system, receiver):
    server = receiver()
    system.endpoint(server)
    return server


def test_a_committed_event_is_published_and_delivered(system, app):
    with system.connect(row_factory=namedtuple_row) as conn:
        event_id = authwire.emit(conn, "user.created", 42, {"email": "a@b.co"})
        with pytest.raises(RuntimeError, match="after the commit"):
            authwire.publish(conn, [event_id])
        conn.commit()
        assert authwire.publish(conn, [event_id]) == 1
        assert authwire.publish(conn, [event_id]) == 0
        assert conn.info.transaction_status.name == "IDLE"
    with pytest.raises(psycopg.OperationalError):
        authwire.publish(conn, [event_id])
    system.work()
    assert isinstance(event_id, UUID) and app.requests[0].headers["webhook-id"] == str(event_id)
    assert app.bodies[0]["aggregateId"] == "42"


def test_a_rolled_back_write_leaves_no_event(system, app):
    with system.connect() as conn:
        event_id = authwire.emit(conn, "user.created", uuid4(), {})
        conn.rollback()
        assert authwire.publish(conn, [event_id]) == 0
    system.advance(600)
    assert not app.requests and not system.events()


def test_publish_leaves_an_sns_failure_to_the_relay(system, app):
    system.aws.down.add("sns")
    with system.connect(autocommit=True) as conn:
        assert authwire.publish(conn, [authwire.emit(conn, "user.created", "1", {})]) == 0
    system.aws.down.clear()
    system.advance(1)
    assert len(app.requests) == 1


def test_python_values_are_serialised_as_documented(system):
    data = {
        "id": UUID(int=1),
        "at": datetime(2026, 1, 2, 5, 4, 5, 678900, timezone(timedelta(hours=2))),
        "day": date(2026, 1, 2),
        "price": Decimal("0.10"),
        "pair": (1, None),
    }
    with system.connect() as conn:
        authwire.emit(conn, "user.created", "1", data)
    assert system.events()[0]["data"] == {
        "id": "00000000-0000-0000-0000-000000000001",
        "at": "2026-01-02T03:04:05.678Z",
        "day": "2026-01-02",
        "price": "0.10",
        "pair": [1, None],
    }


def test_bad_input_names_its_field_and_leaves_the_transaction_usable(system):
    system.api.post("/api/admin/event-types", {"name": "order.paid", "schema": ORDER_SCHEMA})
    circular = {}
    circular["again"] = circular
    good = {"event_type": "user.created", "aggregate_id": "1", "data": {}}
    with system.connect() as conn:
        for change, field in [
            ({"event_type": "user.craeted"}, "event_type"),
            ({"event_type": None}, "event_type"),
            ({"aggregate_id": ""}, "aggregate_id"),
            ({"aggregate_id": "a\0"}, "aggregate_id"),
            ({"tenant": "nobody"}, "tenant"),
            ({"data": [1]}, "data"),
            ({"data": {"x": [float("nan")]}}, "data.x.0"),
            ({"data": {"x": "\ud800"}}, "data.x"),
            ({"data": {"x": {1, 2}}}, "data.x"),
            ({"data": {1: "x"}}, "data.1"),
            ({"data": {"x": datetime.now(UTC).replace(tzinfo=None)}}, "data.x"),
            ({"data": {"x": "y" * 300_000}}, "data"),
            ({"data": circular}, "data.again"),
            ({"event_type": "order.paid", "data": {"total": "9"}}, "data.total"),
        ]:
            with pytest.raises(authwire.ValidationError, match=f"^{field}[:.]"):
                authwire.emit(conn, **{**good, **change})
        authwire.emit(conn, **good)
    assert system.count("outbound_events") == 1


@pytest.mark.parametrize("path", ["python", "sql", "http"])
def test_key_order_integers_and_text_arrive_unchanged_on_retries_too(system, app, path):
    app.answer(500, 200)
    on_topic = system.subscribe_to_topic()
    if path == "http":
        system.emit(data=json.loads(AWKWARD))
    elif path == "sql":
        system.sql("SELECT authwire.emit('user.created', '1', %s::json)", AWKWARD.replace(":", " :\n "))
    else:
        with system.connect() as conn:
            authwire.emit(conn, "user.created", "1", json.loads(AWKWARD))
    system.advance(122, step=61)
    assert [request.body.decode().partition('"data":')[2] for request in app.requests] == [AWKWARD + "}"] * 2
    assert (
        json.dumps(on_topic()[0]["data"]) == json.dumps(system.events()[0]["data"]) == json.dumps(json.loads(AWKWARD))
    )
    assert system.calls("PublishBatch")[0]["PublishBatchRequestEntries"][0]["Message"].isascii()


def test_one_aggregates_timestamps_rise_on_every_path_within_a_transaction(system):
    with system.connect() as conn:
        conn.execute("SELECT authwire.emit('user.updated', 'same', '{}') FROM generate_series(1, 100)")
        for _ in range(10):
            authwire.emit(conn, "user.updated", "same", {})
    at_once(10, lambda _: system.emit("user.updated", "same"))
    stamps = [event["timestamp"] for event in system.events()]
    assert len(stamps) == 120 and stamps == sorted(set(stamps))


def test_a_trigger_turns_plain_sql_into_a_webhook_unless_it_is_rolled_back(system, app):
    system.sql(
        """
        CREATE TABLE members (id bigserial PRIMARY KEY, email text);
        CREATE FUNCTION announce() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN PERFORM authwire.emit('user.created', NEW.id, to_jsonb(NEW)); RETURN NEW; END $$;
        CREATE TRIGGER announce AFTER INSERT ON members FOR EACH ROW EXECUTE FUNCTION announce();
        """
    )
    with system.connect() as conn:
        conn.execute("INSERT INTO members (email) VALUES ('never@example.com')")
        conn.rollback()
        conn.execute("INSERT INTO members (email) VALUES ('kept@example.com')")
    system.advance(60)
    assert [(body["aggregateId"], body["data"]) for body in app.bodies] == [
        ("2", {"id": 2, "email": "kept@example.com"})
    ]


def test_sql_takes_a_tenant_and_data_up_to_the_limits(system):
    system.api.post("/api/admin/tenants", {"id": "acme"})
    for data in (nested(32), {"x": "[" * 262_000}):
        system.sql("SELECT authwire.emit('user.created', gen_random_uuid(), %s, tenant => 'acme')", json.dumps(data))
    assert len(system.client(system.root_key, "acme").every("/api/admin/events")) == 2
    assert not system.events()


UNDELIVERABLE = [
    (("nope", "1", "{}", "default"), "event_type: 'nope' is neither"),
    ((None, "1", "{}", "default"), "event_type: NULL is neither"),
    (("user.created", "", "{}", "default"), "aggregate_id"),
    (("user.created", "1", "[]", "default"), "must be a JSON object"),
    (("user.created", "1", None, "default"), "must be a JSON object"),
    (("user.created", "1", '{"a":1e999}', "default"), "numbers must be"),
    (("user.created", "1", '{"a":' + "9" * 5000 + ',"a":1}', "default"), "numbers must be"),
    (("user.created", "1", '{"a":"\\ud800"}', "default"), "surrogate"),
    (("user.created", "1", json.dumps(nested(33)), "default"), "nested more than 32"),
    (("user.created", "1", json.dumps({"a": "x" * 262_144}), "default"), "larger than 256 KiB"),
    (("user.created", "1", "{}", "nobody"), "tenant: 'nobody' does not exist"),
]


def test_sql_refuses_what_could_not_be_delivered(system):
    with system.connect(autocommit=True) as connection:
        for arguments, cause in UNDELIVERABLE:
            with pytest.raises(psycopg.DataError, match=cause):
                connection.execute("SELECT authwire.emit(%s, %s, %s, %s)", arguments)


def test_an_idempotency_key_makes_one_event_even_when_sent_at_once(system, app):
    body = {"eventType": "user.created", "aggregateId": "1", "data": {"a": 1, "b": 2}}
    key = {"Idempotency-Key": "k"}
    responses = at_once(8, lambda _: system.api.raw("POST", "/api/admin/events", body, key))
    assert sorted(each.status_code for each in responses) == [200] * 7 + [201]
    assert {each.json()["id"] for each in responses} == {event["id"] for event in system.events()}
    system.api.post("/api/admin/events", {**body, "data": {"b": 2, "a": 1}}, headers=key, expect=200)
    system.api.post("/api/admin/events", {**body, "data": {"a": 2}}, headers=key, expect=409)
    system.api.post("/api/admin/events", body, headers={"Idempotency-Key": "k" * 256}, expect=400)
    system.api.post("/api/admin/tenants", {"id": "acme"})
    system.client(system.root_key, "acme").post("/api/admin/events", body, headers=key, expect=201)
    system.work()
    assert len(app.requests) == 1


def test_a_registered_type_can_be_subscribed_to_and_is_held_to_its_schema(system, receiver):
    order = {"eventType": "order.paid", "aggregateId": "o1", "data": {"total": 9}}
    system.api.post("/api/admin/events", order, expect=400)
    system.api.post("/api/admin/event-types", {"name": "order.paid", "schema": ORDER_SCHEMA}, expect=201)
    for taken in ("order.paid", "user.created", "after_user_create", "user.pre_create"):
        system.api.post("/api/admin/event-types", {"name": taken}, expect=409)
    app = receiver()
    system.endpoint(app, ["order.paid"])
    error = system.api.post("/api/admin/events", {**order, "data": {"total": "9"}}, expect=400)["error"]
    assert error["message"].startswith("data.total: does not fit")
    system.api.post("/api/admin/events", order, expect=201)
    system.work()
    assert app.types == ["order.paid"]
    catalog = system.api.every("/api/admin/event-types", limit=7)
    assert len(catalog) == 20 and (catalog[-1]["schema"], catalog[-1]["builtIn"]) == (ORDER_SCHEMA, False)


def test_a_schema_never_fetches_and_never_crashes(system, receiver):
    host = receiver({"type": "object"})
    for schema in (
        {"$ref": host.url},
        {"properties": {"default": {"$ref": "#/nowhere"}}},
        {"type": "whole"},
        {"pattern": "("},
        {"$ref": "#/default", "default": {"$ref": host.url}},
    ):
        error = system.api.post("/api/admin/event-types", {"name": "x", "schema": schema}, expect=400)["error"]
        assert error["message"].startswith("schema:")
    system.api.post("/api/admin/event-types", {"name": "endless", "schema": {"$ref": "#", "required": ["a"]}})
    for data, status in (({}, 400), ({"a": 1}, 201)):
        system.api.post("/api/admin/events", {"eventType": "endless", "aggregateId": "1", "data": data}, expect=status)
    assert not host.requests
