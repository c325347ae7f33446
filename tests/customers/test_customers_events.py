"""An event's customer: how it is given, where it shows, and who gets the event."""

from uuid import uuid4

import psycopg
import pytest
import schemathesis
from jsonschema import Draft202012Validator

import authwire
from tests.support.customers import emit_for, endpoint_of, set_for_customers, watch_orders

TYPES = "/api/admin/event-types"


def test_every_way_to_emit_carries_the_customer(system, receiver):
    app, topic, org = receiver(), system.subscribe_to_topic(), uuid4()
    system.endpoint(app)
    for customer in ("Ünï/ & co", 7, "\x01", None):
        emit_for(system.api, customer)
    with system.connect() as conn:
        for customer in (org, 0, "o'{x}%s"):
            authwire.emit(conn, "user.created", uuid4(), {}, customer=customer)
        for kind in ("text", "json", "jsonb"):
            conn.execute(f"SELECT authwire.emit('user.created', '{kind}', '{{}}'::{kind}, customer => '{kind}')")
    system.advance(1)

    expected = ["Ünï/ & co", "7", "\x01", None, str(org), "0", "o'{x}%s", "text", "json", "jsonb"]
    events = {each["id"]: each["customer"] for each in system.events()}
    assert list(events.values()) == expected
    assert {each["eventId"]: each.get("customer") for each in topic()} == events
    entries = [entry for call in system.calls("PublishBatch") for entry in call["PublishBatchRequestEntries"]]
    attributes = [entry["MessageAttributes"].get("customer", {}).get("StringValue") for entry in entries]
    assert attributes == [None if each == "\x01" else each for each in expected]
    headers = {each.headers["webhook-id"]: each.headers.get("x-authwire-customer") for each in app.requests}
    assert [headers[each] for each in events][:4] == ["%C3%9Cn%C3%AF%2F%20%26%20co", "7", "%01", None]
    assert not any("customer" in body for body in app.bodies)


def test_a_bad_customer_is_refused_by_name(system):
    with system.connect() as conn:
        for bad in ("", "x" * 256, True, 1.5, ["a"], "a\0"):
            assert "customer" in str(emit_for(system.api, bad, expect=400))
            with pytest.raises(authwire.ValidationError, match="customer"):
                authwire.emit(conn, "user.created", 1, {}, customer=bad)
    for bad in ("", "x" * 256):
        with pytest.raises(psycopg.errors.InvalidParameterValue, match="customer: must be 1 to 255"):
            system.sql("SELECT authwire.emit('user.created', 1, '{}'::json, customer => %s)", bad)
    assert system.count("outbound_events") == 0


def test_an_idempotency_key_covers_the_customer(system):
    def post(key, expect, **fields):
        body = {"eventType": "user.created", "aggregateId": "1", "data": {}, **fields}
        system.api.post("/api/admin/events", body, headers={"Idempotency-Key": key}, expect=expect)

    post("a", 201, customer=7)
    post("a", 200, customer="7")
    post("a", 409, customer="8")
    post("a", 409)
    post("b", 201)
    post("b", 200, customer=None)


def test_where_it_went_names_the_companys_endpoints_and_the_customers(system, receiver):
    app = receiver()
    made = {name: endpoint_of(system, name, app.url)["id"] for name in (None, "a", "b")}
    endpoint_of(system, "b", app.url, filter={"data": {"x": [1]}})

    def outcomes():
        event = emit_for(system.api, "a")
        system.work()
        return {
            each["webhookId"]: each["outcome"] for each in system.api.every(f"/api/admin/events/{event['id']}/routing")
        }

    assert outcomes() == {made[None]: "succeeded", made["a"]: "not_subscribed"}
    set_for_customers(system.api, "user.created")
    assert outcomes() == {made[None]: "succeeded", made["a"]: "succeeded"}
    rows = system.sql("SELECT DISTINCT target_id, customer FROM authwire.deliveries")
    assert {row["customer"]: row["target_id"] for row in rows} == {None: made[None], "a": made["a"]}


def test_a_customers_endpoint_makes_no_event_be_recorded(system, receiver):
    set_for_customers(system.api, "user.synced")
    endpoint_of(system, "a", receiver().url, ["user.synced"])
    system.user()
    assert system.event_types() == ["user.created"]


def test_for_customers_is_set_on_any_type_but_a_health_event(system):
    def offered():
        return [each["name"] for each in system.api.every(TYPES) if each["forCustomers"]]

    before = system.api.every(TYPES)[0]
    assert set_for_customers(system.api, before["name"]) == before | {"forCustomers": True}
    assert system.api.post(TYPES, {"name": "order.paid", "forCustomers": True})["forCustomers"]
    assert system.api.patch(f"{TYPES}/order.paid", {"description": "Paid"})["forCustomers"]
    assert offered() == [before["name"], "order.paid"]
    system.api.patch(f"{TYPES}/delivery.failed", {"forCustomers": True}, expect=409)
    system.api.patch(f"{TYPES}/user.deleted", {"forCustomers": True, "description": "x"}, expect=409)
    system.api.patch(f"{TYPES}/unknown", {"forCustomers": True}, expect=404)
    system.api.patch(f"{TYPES}/order.paid", {"forCustomers": None}, expect=400)
    system.api.delete(f"{TYPES}/order.paid")
    set_for_customers(system.api, before["name"], False)
    assert system.count("customer_event_types") == 0


def test_the_catalog_is_an_openapi_document_whose_references_hold(system):
    schema = {
        "properties": {"default": {"$ref": "#/$defs/n"}, "more": {"$ref": "#"}},
        "$defs": {"n": {"type": "integer"}},
    }
    system.api.post(TYPES, {"name": "order:paid", "schema": schema, "forCustomers": True})
    system.api.post(TYPES, {"name": "order.paid"})
    system.api.post(TYPES, {"name": "openapi"})
    system.api.delete(f"{TYPES}/openapi")
    document = system.api.get(f"{TYPES}/openapi")
    schemathesis.openapi.from_dict(document).validate()
    assert list(document["webhooks"]) == [each["name"] for each in system.api.every(TYPES)]
    assert list(system.api.get(f"{TYPES}/openapi", forCustomers="true")["webhooks"]) == ["order:paid"]

    def fits(name, data):
        envelope = document["webhooks"][name]["post"]["requestBody"]["content"]["application/json"]["schema"]
        body = {"eventType": name, "aggregateId": "1", "timestamp": "2026-01-01T00:00:00Z", "data": data}
        return Draft202012Validator(envelope | {"components": document["components"]}).is_valid(body)

    assert all(fits(each["name"], each["example"] or {}) for each in system.api.every(TYPES))
    assert fits("order:paid", {"more": {"default": 1}}) and not fits("order:paid", {"more": {"default": "1"}})


def test_a_row_that_moves_is_deleted_for_one_customer_and_created_for_the_other(system, receiver):
    watch_orders(system)
    apps, topic = {name: receiver() for name in (None, "a", "b")}, system.subscribe_to_topic()
    for name, app in apps.items():
        endpoint_of(system, name, app.url, ordered=True)
    system.sql("INSERT INTO orders VALUES (1, 'a', 'old')")
    for change in ("org = 'b', note = 'new'", "org = NULL", "org = 'a'"):
        system.sql(f"UPDATE orders SET {change}")
    system.advance(1)

    seen = {name: [(each["eventType"][6:], each["data"]["note"]) for each in app.bodies] for name, app in apps.items()}
    assert seen == {
        None: [("created", "old"), ("updated", "new"), ("updated", "new"), ("updated", "new")],
        "a": [("created", "old"), ("deleted", "old"), ("created", "new")],
        "b": [("created", "new"), ("deleted", "new")],
    }
    public = [("order.created", "a"), ("order.updated", "b"), ("order.updated", None), ("order.updated", "a")]
    assert [(each["eventType"], each["customer"]) for each in system.events()] == public
    assert [(each["eventType"], each.get("customer")) for each in topic()] == public


@pytest.mark.parametrize(
    ("kind", "value", "customer"),
    [
        ("bigint", "9007199254740993", "9007199254740993"),
        ("uuid", "A" * 32, "aaaaaaaa-aaaa-aaaa-aaaa-aaaaaaaaaaaa"),
        ('text COLLATE "C"', 'null "é" \\', 'null "é" \\'),
        ("text", "", None),
        ("text", "x" * 256, None),
        ("json", '"\\u0000"', None),
        ("int[]", "{1}", None),
    ],
    ids=lambda each: str(each)[:12],
)
def test_a_watched_value_is_taken_as_text_or_reported(system, kind, value, customer):
    system.sql(
        f"CREATE TABLE t (id int PRIMARY KEY, org {kind});"
        f" SELECT authwire.watch('t', 'm', '{{}}', customer_column => 'org')"
    )
    system.sql("INSERT INTO t VALUES (1, %s), (2, NULL)", value)
    assert [each["customer"] for each in system.events()] == [customer, None]
    assert [system.events()[0]["id"] in each for each in concerns(system)] == ([] if customer else [True])
    system.skip(25 * 3600)
    assert concerns(system) == []


def test_a_lost_customer_column_fails_no_write_and_is_reported(system):
    watch_orders(system)
    with pytest.raises(psycopg.errors.InvalidParameterValue, match=r"customer_column: .* has no stored column 'nope'"):
        system.sql("SELECT authwire.watch('orders', 'order', '{}', customer_column => 'nope')")
    system.sql(
        "ALTER TABLE orders RENAME org TO team; INSERT INTO orders VALUES (1, 'a'); UPDATE orders SET note = 'x'"
    )
    assert [each["customer"] for each in system.events()] == [None, None]
    assert ["orders has lost its customer column org" in each for each in concerns(system)] == [True]


def concerns(system):
    attention = system.api.get("/api/admin/stats")["attention"]
    return [each["message"] for each in attention if each["kind"] == "missing_customer"]
