"""A million dead letters: what they cost a relay pass, and how soon the API answers a request about all of them."""

from tests.benchmarks.rig import CONTEXT, DATA, SNAPSHOT, Figure, medians, seconds

_ANSWER_SECONDS, _PASS_SECONDS = 5, 0.1

# From 60 to 40 days old: past the retention of events, and within that of failures.
_DEAD_LETTERS = """
    WITH events AS (
        INSERT INTO authwire.outbound_events (
            id, tenant_id, event_type, aggregate_id, occurred_at, data, snapshot, context,
            publish_status, publish_after, published_at)
        SELECT gen_random_uuid(), 'default', 'user.updated', n::text, at, %(data)s, %(snapshot)s, %(context)s,
               'published', at, at
        FROM generate_series(%(first)s::int, %(last)s::int) AS n,
             LATERAL (SELECT now() - interval '1 day' * (60 - 20 * n::float / %(size)s) AS at) AS moment
        RETURNING id, seq, occurred_at AS at
    )
    INSERT INTO authwire.deliveries
        (tenant_id, event_id, event_seq, target_id, status, created_at, failed_at, first_failed_at, error)
    SELECT 'default', id, seq, %(endpoint)s, 'failed', at, at, at, 'HTTP 500' FROM events
"""
_WAITING = """
    INSERT INTO authwire.deliveries (tenant_id, event_id, event_seq, target_id, created_at, due_at, relay_at)
    SELECT tenant_id, id, seq, %s, now(), now(), now() FROM authwire.outbound_events
"""


def a_million(rig):
    system, size = rig.deploy(), rig.sized(1_000_000)
    endpoint = system.endpoint()["id"]
    values = {"data": DATA, "snapshot": SNAPSHOT, "context": CONTEXT, "endpoint": endpoint, "size": size}
    for first in range(1, size + 1, 50_000):
        system.db.execute(_DEAD_LETTERS, {**values, "first": first, "last": min(size, first + 49_999)})
    system.db.execute("VACUUM ANALYZE")
    yield _relay_pass(system, size)

    def recover():
        answer = system.call("POST", f"/api/admin/webhooks/{endpoint}/recover", {"since": "2000-01-01T00:00:00Z"})
        assert answer["count"] == size, answer

    def pause(which):
        assert system.call("PATCH", f"/api/admin/webhooks/{which}", {"isActive": False})["isActive"] is False

    yield _answer(f"Recovering {size:,} events", recover)
    yield _answer("Then pausing that endpoint", pause, endpoint)
    # A recovery is finished in the background, so that endpoint may have had few deliveries to cancel.
    other = system.endpoint()["id"]
    system.db.execute(_WAITING, [other])
    system.db.execute("ANALYZE authwire.deliveries")
    yield _answer(f"Pausing an endpoint with {size:,} deliveries waiting", pause, other)


def _relay_pass(system, size):
    empty = system.rig.deploy()

    def one_pass(system):
        report = system.relay.invoke({})
        assert not report["errors"], report

    def settle():
        """Retention looks at each event once as it comes of age, and at 100,000 in a pass at most."""
        for _ in range(size // 100_000 + 2):
            one_pass(system)

    one_pass(empty)
    system.relay.warm()
    first = seconds(settle)
    beside, alone = medians(5, *(lambda each=each: seconds(one_pass, each) for each in (system, empty)), warm_up=0)
    assert system.db.execute("SELECT count(*) FROM authwire.outbound_events").fetchone() == (size,)
    return Figure(
        f"A relay pass beside {size:,} old events that retention must keep",
        f"{beside * 1000:,.0f} ms, against {alone * 1000:,.0f} ms beside none;"
        f" a first look at them all took {first:.1f} s",
        f"Under {_PASS_SECONDS * 1000:.0f} ms",
        beside < _PASS_SECONDS,
    )


def _answer(measure, *request):
    taken = seconds(*request)
    return Figure(measure, f"{taken:.2f} s", f"Under {_ANSWER_SECONDS} s", taken < _ANSWER_SECONDS)
