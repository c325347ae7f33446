"""Statistics and health read about as many rows beside ten times the history, even if all of it is in the span."""

from authwire.db.database import EVERYTHING
from authwire.endpoints import registry
from authwire.endpoints.models import EndpointQuery
from authwire.events.model import Origin
from authwire.operation import Operation
from authwire.stats import outstanding, rollups, statistics
from authwire.tenants import tenants
from tests.support.reads import rows_read

# Over the last day. A tenth each of the deliveries is dead and waiting, and a tenth of the events is unseen.
HISTORY = """
    WITH events AS (
        INSERT INTO authwire.outbound_events
            (id, tenant_id, event_type, aggregate_id, occurred_at, data, publish_status, publish_after)
        SELECT gen_random_uuid(), 'default', 'user.created', n, %(now)s - n * interval '1 day' / %(count)s, '{}',
               CASE WHEN mod(n, 10) = 0 THEN 'pending' ELSE 'published' END, now()
        FROM generate_series(1, %(count)s) AS n RETURNING *
    ), unseen AS (
        INSERT INTO authwire.unrouted_events (event_id, tenant_id, event_seq)
        SELECT id, tenant_id, seq FROM events WHERE publish_status = 'pending'
    ), made AS (
        INSERT INTO authwire.deliveries
            (tenant_id, event_id, event_seq, target_id, status, due_at, relay_at, failed_at, created_at)
        SELECT tenant_id, id, seq, %(id)s,
               CASE mod(seq, 10) WHEN 1 THEN 'failed' WHEN 2 THEN 'retrying' ELSE 'succeeded' END,
               due.at, due.at, CASE WHEN mod(seq, 10) = 1 THEN occurred_at END, occurred_at
        FROM events, LATERAL (SELECT CASE WHEN mod(seq, 10) = 2 THEN now() END) AS due (at) RETURNING *
    )
    INSERT INTO authwire.attempts (delivery_id, number, tenant_id, at, error, duration_ms)
    SELECT id, 1, tenant_id, created_at, nullif(status, 'succeeded'), mod(seq * 7919, 500) FROM made
"""


def test_ten_times_the_history_costs_hardly_more_reads(system, receiver, monkeypatch):
    monkeypatch.setattr(outstanding, "MOST_COUNTED", 50)
    system.clock.freeze()
    endpoint = system.endpoint(receiver(200))
    runtime, now = system.runtimes[0], system.clock.now()
    op = Operation(runtime, tenants.get(runtime.db, "default"), Origin(triggered_by="admin_api"), EVERYTHING)
    queries = [statistics.StatsQuery.read(each) for each in ({}, {"webhookId": endpoint["id"]})]
    actions = [lambda query=query: statistics.read(op, query, []) for query in queries]
    actions.append(lambda: registry.page(op, EndpointQuery()))
    reads = []
    for count in (1500, 13_500):
        runtime.db.run(HISTORY, now=now, count=count, id=endpoint["id"])
        while rollups.roll_up(runtime, now, 100):
            pass
        system.sql("ANALYZE")
        for action in actions:
            action()  # which marks the index entries of rows that have gone
        reads.append([rows_read(runtime.db, action) for action in actions])
    totals = actions[0]().totals
    assert totals.succeeded + totals.failed == 15_000
    assert all(many <= 1.5 * few for few, many in zip(*reads, strict=True)), reads
