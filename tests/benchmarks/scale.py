"""Whether a long history slows anything: the same work beside 100,000 stored events and beside 1,000,000."""

from tests.benchmarks.rig import CONTEXT, DATA, SNAPSHOT, Figure, medians, seconds

SIZES = (100_000, 1_000_000)

# Spread over 29 days, so that none is due for removal. One delivery in a thousand has failed.
HISTORY = """
    WITH events AS (
        INSERT INTO authwire.outbound_events (
            id, tenant_id, event_type, aggregate_id, occurred_at, data, snapshot, context,
            publish_status, publish_after, published_at)
        SELECT gen_random_uuid(), 'default', CASE WHEN n %% 100 = 0 THEN 'user.deleted' ELSE 'user.updated' END,
               (n / 10)::text, at, %(data)s, %(snapshot)s, %(context)s, 'published', at, at
        FROM generate_series(%(first)s::int, %(last)s::int) AS n,
             LATERAL (SELECT now() - interval '29 days' * (1 - n::float / %(size)s) AS at) AS moment
        RETURNING id, seq, occurred_at AS at, seq %% 1000 = 0 AS failed
    ), deliveries AS (
        INSERT INTO authwire.deliveries
            (tenant_id, event_id, event_seq, target_id, status, attempt_count, created_at, failed_at, error)
        SELECT 'default', id, seq, %(endpoint)s, CASE WHEN failed THEN 'failed' ELSE 'succeeded' END, 1, at,
               CASE WHEN failed THEN at END, CASE WHEN failed THEN 'HTTP 500' END
        FROM events RETURNING id, created_at
    ), attempts AS (
        INSERT INTO authwire.attempts SELECT id, 1, 'default', created_at, 200, NULL, NULL, 20 FROM deliveries
    ), users AS (
        INSERT INTO authwire.users (
            id, tenant_id, email, email_key, email_verified, status, standard_attributes, custom_attributes,
            created_at, updated_at)
        SELECT id, 'default', seq || '@example.com', seq || '@example.com', true, 'active', '{}', '{}', at, at
        FROM events WHERE seq %% 10 = 0
    )
    INSERT INTO authwire.audit_logs (tenant_id, type, date, description)
    SELECT 'default', 'sapi', at, 'PATCH /api/admin/users' FROM events
"""


def with_history(rig, size):
    system = rig.deploy()
    endpoint = system.endpoint()["id"]
    for first in range(1, size, 50_000):
        values = {"data": DATA, "snapshot": SNAPSHOT, "context": CONTEXT, "endpoint": endpoint, "size": size}
        system.db.execute(HISTORY, {**values, "first": first, "last": min(size, first + 49_999)})
    system.db.execute("VACUUM ANALYZE")
    system.db.execute("CHECKPOINT")
    return system, endpoint


def work_on(system, endpoint):
    def page(path, **query):
        return lambda: seconds(lambda: system.call("GET", path, **query))

    def relay_pass():
        report = system.relay.invoke({})
        assert report["finished"] and not report["errors"]

    events, deliveries = "/api/admin/events", f"/api/admin/webhooks/{endpoint}/deliveries"
    tail = system.call("GET", events, aggregateId="none")["nextCursor"]
    return {
        "the feed's end": page(events, cursor=tail),
        "delivery": lambda: system.drain(system.commit(100)).seconds,
        "a relay pass": lambda: seconds(relay_pass),
        "events": page(events),
        "events, newest first": page(events, order="newest"),
        "events of a type": page(events, type="user.deleted"),
        "failed events": page(events, status="failed"),
        "failed events, newest first": page(events, status="failed", order="newest"),
        "retrying events": page(events, status="retrying"),
        "dead letters": page("/api/v2/failed-events"),
        "endpoints": page("/api/admin/webhooks"),
        "deliveries": page(deliveries),
        "failed deliveries": page(deliveries, status="failed"),
        "users": page("/api/admin/users"),
        "the audit log": page("/api/admin/logs"),
    }


def long_history(rig):
    sizes = [rig.sized(size) for size in SIZES]
    small, large = (work_on(*with_history(rig, size)) for size in sizes)
    for name in small:
        before, after = medians(rig.sized(60), small[name], large[name])
        yield Figure(
            f"{sizes[1]:,} events against {sizes[0]:,}: {name}",
            f"{after / before:.2f} times ({after * 1000:.1f} ms against {before * 1000:.1f} ms)",
            "At most 1.2 times",
            after / before <= 1.2,
        )
