"""Lists and statistics read about as many rows in a tenant with ten times the customers."""

from functools import partial

from tests.support import customers, many_customers
from tests.support.reads import rows_read


def test_ten_times_the_customers_cost_hardly_more_reads(system):
    system.endpoint("https://example.com/crm", clientId="crm")
    link = customers.link(system, "c7")
    actions = {
        name: partial(system.api.get, f"/api/admin/{path}", **query)
        for name, (path, query) in many_customers.READS.items()
    }
    del actions["deliveries"]  # Postgres joins tables this small by reading them whole; test_list_costs.py has more
    actions |= {f"a link's {path}": partial(link.get, f"/api/admin/{path}") for path in ("webhooks", "deliveries")}
    actions["a link's bulk replay"] = partial(link.post, "/api/admin/deliveries/replay", {"dryRun": True})
    span = {"since": "2000-01-01T00:00:00Z", "dryRun": True}
    actions["a link's recovery"] = lambda: link.post(f"/api/admin/webhooks/{own['id']}/recover", span)
    (runtime,) = system.runtimes
    reads = []
    for count in (500, 5000):
        with system.connect(autocommit=True) as db:
            many_customers.grow_to(db, count, failing=10)
            db.execute("VACUUM ANALYZE")
            db.execute("SELECT pg_stat_force_next_flush()")
        (own,) = link.every("/api/admin/webhooks")
        reads.append({name: rows_read(runtime.db, action) for name, action in actions.items()})
    few, many = reads
    assert all(few.values())
    assert not {name: (few[name], many[name]) for name in few if many[name] > 1.5 * few[name] + 10}
    assert not {name: count for name, count in many.items() if count > 1000}
