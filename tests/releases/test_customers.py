"""Released code knows nothing of customers, and yet sends nothing from one to another."""

from uuid import uuid4

import psycopg

from tests.releases.deployment import deployed
from tests.releases.versions import LATEST
from tests.support.customers import emit_for, endpoint_of, set_for_customers, watch_orders


def test_a_released_worker_and_recovery_send_nothing_across(upgraded, receiver):
    system, released, current, tenant = upgraded.system, upgraded.released, upgraded.current, f"t{uuid4().hex[:12]}"
    current.api().post("/api/admin/tenants", {"id": tenant})
    api, apps = current.api(tenant), {name: receiver() for name in (None, "a", "b")}
    watch_orders(system, tenant, tenant)
    set_for_customers(api, "user.created")
    types = ["user.created", "user.deleted", "order.created", "order.updated", "order.deleted"]
    made = {name: endpoint_of(system, name, app.url, types, api=api) for name, app in apps.items()}
    topic = system.subscribe_to_topic()

    emit_for(api, "a", "user.created", {"note": "a's"})
    emit_for(api, "a", "user.deleted", {"note": "internal"})
    emit_for(api, None, "user.created", {"note": "nobody's"})
    system.sql(f"INSERT INTO {tenant} VALUES (1, 'a', 'old'); UPDATE {tenant} SET org = 'b', note = 'new'")
    system.sql(f"DROP TABLE {tenant}")  # other tests share this database
    upgraded.advance(120, step=60, workers=[released], relays=[released])

    def seen():
        return {name: sorted(f"{b['eventType']} {b['data']['note']}" for b in app.bodies) for name, app in apps.items()}

    expected = {
        None: [
            "order.created old",
            "order.updated new",
            "user.created a's",
            "user.created nobody's",
            "user.deleted internal",
        ],
        "a": ["order.created old", "order.deleted old", "user.created a's"],
        "b": ["order.created new"],
    }
    assert seen() == expected
    published = [each["eventType"] for each in topic() if each["tenantId"] == tenant]
    assert sorted(published)[:3] == ["order.created", "order.updated", "user.created"]
    rows = system.sql("SELECT DISTINCT target_id, customer FROM authwire.deliveries WHERE tenant_id = %s", tenant)
    assert {row["customer"]: row["target_id"] for row in rows} == {name: each["id"] for name, each in made.items()}

    for each in made.values():
        path = f"/api/admin/webhooks/{each['id']}/recover"
        released.api(tenant).post(path, {"since": "2000-01-01T00:00:00Z"})
    upgraded.advance(120, step=60, workers=[released, current], relays=[released, current])
    assert seen() == expected


def test_grants_and_dependent_functions_outlast_the_longer_emit_and_watch(aws, postgres, secrets, tmp_path):
    with deployed(LATEST, aws, postgres, secrets, tmp_path) as running:
        system, app, other = running.system, f"app_{uuid4().hex}", f"other_{uuid4().hex}"
        system.sql(f"""
            CREATE ROLE {app} LOGIN PASSWORD 'x'; CREATE ROLE {other};
            REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA authwire FROM PUBLIC;
            SELECT authwire.grant_watch('{app}');
            CREATE TABLE t (id int PRIMARY KEY, org text); ALTER TABLE t OWNER TO {app};
            CREATE FUNCTION announce() RETURNS uuid RETURN authwire.emit('user.created', 1, '{{}}'::text);
            CREATE FUNCTION begin_watch() RETURNS void BEGIN ATOMIC SELECT authwire.watch('t', 'm', '{{}}'); END""")
        running.current.migrate()
        with psycopg.connect(system.database_url, user=app, password="x") as conn:
            conn.execute("""
                SELECT announce(), begin_watch(); INSERT INTO t VALUES (1, 'a');
                SELECT authwire.watch('t', 'm', '{}', customer_column => 'org'); INSERT INTO t VALUES (2, 'b');
                SELECT authwire.emit('user.created', 1, '{}'::jsonb, customer => 'c')""")
        events = system.sql("SELECT customer FROM authwire.outbound_events ORDER BY seq")
        assert [each["customer"] for each in events] == [None, None, "b", "c"]
        assert not system.sql(
            "SELECT proname FROM pg_proc WHERE pronamespace = 'authwire'::regnamespace"
            " AND proname IN ('emit', 'write_event', 'watch', 'watch_set_for_customers')"
            " AND has_function_privilege(%s, oid, 'EXECUTE')",
            other,
        )
