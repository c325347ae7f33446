"""A tenant with many customers, written straight into the tables. Each has an endpoint, which has had one event."""

_GROW = """
    WITH w AS (
        INSERT INTO authwire.endpoints (id, tenant_id, customer, url, events, event_types, is_active, format,
                                        retry_policy, timeout_seconds, header_names, created_at, updated_at)
        SELECT gen_random_uuid(), 'default', 'c' || n, 'https://example.com/' || n, '{user.created}', '{user.created}',
               true, 'bluauth', 'fixed', 30, '{}', now(), now()
        FROM generate_series((SELECT count(customer) + 1 FROM authwire.endpoints), %s) AS n RETURNING *
    ), counted AS (
        INSERT INTO authwire.rolled_counts
        SELECT tenant_id, id, 3600, date_trunc('hour', now() - interval '2 hours'), 1, 0, 10, '{"10": 1}' FROM w
    )
    INSERT INTO authwire.outbound_events
        (id, tenant_id, customer, event_type, aggregate_id, occurred_at, data, publish_status, publish_after)
    SELECT id, tenant_id, customer, 'user.created', id, now(), '{}', 'published', now() FROM w ORDER BY seq
"""
_DELIVER = """
    INSERT INTO authwire.deliveries (tenant_id, event_id, event_seq, target_id, status, created_at)
    SELECT tenant_id, id, seq, id, 'succeeded', now() FROM authwire.outbound_events WHERE customer IS NOT NULL
    ORDER BY seq ON CONFLICT DO NOTHING
"""
_FAIL = """
    WITH d AS (
        UPDATE authwire.deliveries SET status = 'failed', failed_at = now(), error = 'HTTP 500'
        WHERE status = 'succeeded' AND substr(customer, 2)::integer <= %s RETURNING *
    )
    INSERT INTO authwire.endpoint_health (endpoint_id, tenant_id, failing_since)
    SELECT target_id, tenant_id, now() FROM d
"""

# What the console, the portal and `authwire status` ask for, by name.
READS = {
    "statistics": ("stats", {}),
    "a customer's statistics": ("stats", {"customer": "c7"}),
    "customers": ("customers", {}),
    "customers, failing first": ("customers", {"order": "failing"}),
    "customers by prefix": ("customers", {"order": "failing", "q": "c7", "limit": "10"}),
    "endpoints": ("webhooks", {}),
    "the company's endpoints": ("webhooks", {"hasCustomer": "false"}),
    "customers' endpoints": ("webhooks", {"hasCustomer": "true"}),
    "a customer's endpoints": ("webhooks", {"customer": "c7"}),
    "endpoints by client id": ("webhooks", {"clientId": "crm"}),
    "deliveries": ("deliveries", {}),
    "a customer's deliveries": ("deliveries", {"customer": "c7"}),
    "a customer's deliveries of a type": ("deliveries", {"customer": "c7", "type": "user.created"}),
    "a customer's events": ("events", {"customer": "c7", "order": "newest"}),
    "a customer's feed": ("events", {"customer": "c7"}),
}


def grow_to(db, count, *, failing=0):
    """The customers are `c1` and so on, and the first few are failing. An endpoint's event has the same id."""
    db.execute("INSERT INTO authwire.customer_event_types VALUES ('default', 'user.created') ON CONFLICT DO NOTHING")
    db.execute(_GROW, (count,))
    db.execute("DELETE FROM authwire.unrouted_events")
    db.execute(_DELIVER)
    db.execute(_FAIL, (failing,))
