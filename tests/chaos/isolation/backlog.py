"""A small tenant's events, alone and then behind another tenant's backlog.

The queue here is first in, first out: it gives none of the help that SQS's fair queueing would.
"""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg

from authwire.local import wiring
from tests.chaos.isolation import traffic
from tests.chaos.process import Process
from tests.chaos.receivers import Endpoint
from tests.chaos.stage import staged

_SMALL = Endpoint("small", ("user.updated",), "small")
_LARGE = Endpoint("large", ("user.updated",), answer_seconds=0.1)
_ROUNDS = 3
_PASS_SECONDS = 10
_RELAY_SPARE_SECONDS = 10  # a pass ends so long before its timeout
_TARGET_SECONDS = 2

_UNPUBLISHED = """
    SELECT count(*) FROM generate_series(%s::int, %s::int) AS n, LATERAL authwire.append_event(
        gen_random_uuid(), 'default', 'user.updated', n::text, json_build_object('number', n), NULL, NULL, now(), now())
"""
_PUBLISHED = """
    WITH events AS (
        INSERT INTO authwire.outbound_events
            (id, tenant_id, event_type, aggregate_id, occurred_at, data, publish_status, publish_after, published_at)
        SELECT gen_random_uuid(), 'default', 'user.updated', n::text, now(), json_build_object('number', n),
               'published', now(), now()
        FROM generate_series(%s::int, %s::int) AS n RETURNING id, seq
    )
    INSERT INTO authwire.deliveries (tenant_id, event_id, event_seq, target_id, created_at, due_at, relay_at)
    SELECT 'default', e.id, e.seq, w.id, now(), now(), now() FROM events e, authwire.endpoints w
    WHERE w.tenant_id = 'default'
"""


def measure(scale, *, published):
    size = max(1, round(1_000_000 * scale))
    with (
        staged([_SMALL, _LARGE], workers=wiring.WORKER_CONCURRENCY, relays=0) as stage,
        closing(Process(wiring.RELAY)) as relay,
        psycopg.connect(stage.postgres.url(), autocommit=True) as connection,
    ):
        relay.invoke({})
        for each in (_LARGE, _SMALL):  # so that no worker is cold
            traffic.latencies(stage, each, dict(traffic.post(stage, each, n) for n in traffic.paced(10, 2)))
        alone = _rounds(stage, relay, connection, seconds=1)

        for first in range(1, size + 1, 50_000):
            connection.execute(_PUBLISHED if published else _UNPUBLISHED, [first, min(size, first + 49_999)])
        connection.execute("ANALYZE")
        started = time.time()
        behind = _rounds(stage, relay, connection, seconds=max(2, _PASS_SECONDS * min(1, scale)))
        traffic.check_handlers(stage)

        moved = sum(each.endpoint == _LARGE.name and each.at >= started for each in stage.receivers.arrivals)
        yield f"{moved:,} of the backlog of {size:,} were delivered meanwhile", moved > 0
        for way in alone:
            usual, worst = statistics.median(alone[way]), max(behind[way])
            line = (
                f"{way}, median {statistics.median(behind[way]) * 1000:,.0f} ms and worst {worst * 1000:,.0f} ms"
                f" of {len(behind[way])}, against {usual * 1000:,.0f} ms alone (within {_TARGET_SECONDS} s of that)"
            )
            yield line, worst - usual <= _TARGET_SECONDS


def _rounds(stage, relay, connection, *, seconds):
    """In each round an event is emitted in SQL, a relay pass starts at once, and more come through the API.

    The wait for the schedule is the same with or without a backlog, so it is left out.
    """
    by_sql, by_api = {}, {}
    emit = """SELECT authwire.emit('user.updated', 1, '{"number":1}'::json, tenant => 'small')::text"""
    with ThreadPoolExecutor(1) as pool:
        for _ in range(_ROUNDS):
            (event_id,) = connection.execute(emit).fetchone()
            by_sql[event_id] = time.time()
            passing = pool.submit(relay.invoke, {}, seconds=seconds + _RELAY_SPARE_SECONDS)
            time.sleep(seconds / 4)  # past the target, or a worker that the API woke could find the event in time
            by_api.update(traffic.post(stage, _SMALL, number) for number in traffic.paced(2, seconds * 3 / 4))
            assert not passing.result()["errors"], passing.result()
    latencies = traffic.latencies(stage, _SMALL, by_sql | by_api)
    return {
        "through the API": [latencies[each] for each in by_api],
        "through SQL and the relay": [latencies[each] for each in by_sql],
    }
