"""SQL's `register_event_type`, the view `events`, and `authwire.testing`."""

import json
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import psycopg
import pytest
from standardwebhooks import Webhook

import authwire
from authwire.events.catalog import BUILT_IN, HEALTH
from authwire.events.triggers import Trigger
from authwire.testing import emitted, sign
from authwire.wire.formats import all_formats
from tests.support.system import OTHER_SECRET, SECRET

SCHEMA = {"type": "object", "required": ["total"]}


def register(system, arguments):
    with system.connect() as conn:
        conn.execute(f"SELECT authwire.register_event_type({arguments})")


def entry(system, name):
    (found,) = [each for each in system.api.every("/api/admin/event-types") if each["name"] == name]
    return found["description"], found["schema"], found["forCustomers"]


def test_registering_again_changes_only_what_is_given(system):
    register(system, f"'order.paid', description => 'Paid.', schema => '{json.dumps(SCHEMA)}'")
    assert entry(system, "order.paid") == ("Paid.", SCHEMA, False)
    with system.connect() as conn, pytest.raises(authwire.ValidationError, match="total"):
        authwire.emit(conn, "order.paid", 1, {})
    register(system, "'order.paid', for_customers => true")
    assert entry(system, "order.paid") == ("Paid.", SCHEMA, True)
    register(system, "'order.paid', schema => jsonb_build_object('type', 'object')")
    assert entry(system, "order.paid") == ("Paid.", {"type": "object"}, True)
    register(system, "'order.paid', 'Settled.', 'null', false")
    assert entry(system, "order.paid") == ("Settled.", None, False)


def test_a_built_in_type_keeps_its_schema(system):
    description, schema, _ = entry(system, "user.created")
    register(system, "'user.created', for_customers => true")
    assert entry(system, "user.created") == (description, schema, True) and system.count("event_types") == 0


def test_bad_input_is_named_and_stores_nothing(system):
    for arguments, words in {
        "NULL": "name: NULL must be",
        "'a b'": "name: 'a b' must be",
        "'user.created', 'Mine.'": "only for_customers",
        "'endpoint.failing'": "is a built-in name",
        "'a', tenant => 'absent'": "tenant: 'absent' does not exist",
        "'a', repeat('x', 1001)": "description: is longer",
        "'a', schema => '[]'": "must be a JSON object",
        "'a', schema => '{'": "invalid input syntax for type json",
        "'a', schema => json_build_object('title', repeat('x', 70000))": "larger than 64 KiB",
        "'a', schema => json_build_object('$schema', 1)": "must be a string",
        """'a', schema => repeat('{"not":', 32) || '{}' || repeat('}', 32)""": "nested more than 32",
        """'a', schema => '{"maximum": 1e400}'""": "at most 1e308",
    }.items():
        with pytest.raises(psycopg.DataError, match=words):
            register(system, arguments)
    assert system.count("event_types") == 0


def test_sql_reserves_the_names_that_the_api_does(system):
    names = {*HEALTH, *Trigger, *(name for each in all_formats().values() for name in each.names.values())}
    assert set(system.sql("SELECT authwire.reserved_event_types() AS names")[0]["names"]) == names - set(BUILT_IN)


def test_an_invalid_schema_needs_attention_until_it_is_replaced(system):
    register(system, """'order.paid', schema => '{"type": "objekt"}'""")
    (concern,) = system.api.get("/api/admin/stats")["attention"]
    assert concern["kind"] == "invalid_schema" and "order.paid" in concern["message"]
    with system.connect() as conn, pytest.raises(authwire.ValidationError, match="schema"):
        authwire.emit(conn, "order.paid", 1, {})
    register(system, f"'order.paid', schema => '{json.dumps(SCHEMA)}'")
    assert system.api.get("/api/admin/stats")["attention"] == []


def test_reading_needs_grant_emit_and_registering_needs_grant_watch(system):
    role = f"app_{uuid4().hex}"
    read, write = "SELECT * FROM authwire.events", "SELECT authwire.register_event_type('a', for_customers => true)"

    def is_allowed(statement):
        with system.connect() as conn:
            try:
                return bool(conn.execute(f"SET ROLE {role}; {statement}"))
            except psycopg.errors.InsufficientPrivilege:
                return False

    system.sql(f"CREATE ROLE {role}; GRANT USAGE ON SCHEMA authwire TO {role}")
    assert (is_allowed(read), is_allowed(write)) == (False, False)
    system.sql(f"SELECT authwire.grant_emit('{role}')")
    assert (is_allowed(read), is_allowed(write)) == (True, False)
    assert not is_allowed("SELECT authwire.watch_register_type('default', 'a', NULL, NULL, NULL)")
    system.sql(f"SELECT authwire.grant_watch('{role}')")
    assert is_allowed(write) and entry(system, "a") == (None, None, True)


def test_emitted_gives_what_the_connection_can_see(system):
    with system.connect() as conn, system.connect() as other:
        conn.execute("SET TimeZone = 'Asia/Kathmandu'; SET DateStyle = 'German'")
        event_id = authwire.emit(conn, "user.created", 7, {"name": "Zoë", "n": 10**30}, customer="acme")
        authwire.emit(conn, "user.deleted", 7, {})
        first, second = authwire.testing.emitted(conn)
        assert (first.id, first.tenant, first.event_type) == (event_id, "default", "user.created")
        assert (first.aggregate_id, first.customer, first.data) == ("7", "acme", {"name": "Zoë", "n": 10**30})
        assert first.occurred_at.tzinfo is UTC and abs(datetime.now(UTC) - first.occurred_at) < timedelta(minutes=5)
        assert emitted(conn, "user.deleted") == emitted(conn, after=first.seq) == [second]
        assert emitted(conn, "it's") == emitted(other) == []
        with pytest.raises(TypeError, match="after: must be the `seq`"):
            emitted(conn, after=first)


@pytest.mark.parametrize("body", ['{"name": "Zoë"}', b'{"name": "Zo\xc3\xab"}'])
def test_what_sign_signs_is_verified(body):
    headers = sign(body, SECRET)
    assert Webhook(SECRET).verify(body, headers) == authwire.verify(body, headers, SECRET) == {"name": "Zoë"}
    assert headers["webhook-id"] != sign(body, SECRET)["webhook-id"]
    with pytest.raises(authwire.VerificationError):
        authwire.verify(body, headers, OTHER_SECRET)
    with pytest.raises(TypeError, match="not parsed JSON"):
        sign({}, SECRET)
