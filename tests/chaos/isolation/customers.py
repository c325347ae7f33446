"""One customer's events, behind the backlog of another customer of the same tenant."""

import time

import psycopg

from authwire.local import wiring
from tests.chaos.isolation import traffic
from tests.chaos.receivers import Endpoint
from tests.chaos.stage import staged

_SMALL = Endpoint("small", ("user.updated",))
_LARGE = [Endpoint(f"large{number}", ("user.updated",), answer_seconds=0.1) for number in range(20)]
_DELIVERIES = 100_000
_RATE, _SECONDS = 10, 20


def measure(scale):
    with (
        staged([_SMALL, *_LARGE], workers=wiring.WORKER_CONCURRENCY) as stage,
        psycopg.connect(stage.postgres.url(), autocommit=True) as db,
    ):
        db.execute("INSERT INTO authwire.customer_event_types VALUES ('default', 'user.updated')")
        label = "UPDATE authwire.endpoints SET customer = CASE WHEN id = %s THEN 'small' ELSE 'large' END"
        db.execute(label, [stage.receivers.ids[_SMALL.name]])
        _trickle(stage, 3)  # so that no worker is cold

        events = max(1, round(_DELIVERIES * scale / len(_LARGE)))
        emit = "authwire.emit('user.updated', n, json_build_object('number', n), customer => 'large')"
        db.execute(f"SELECT count({emit}) FROM generate_series(1, %s) AS n", [events])
        p95 = traffic.percentile(_trickle(stage, _SECONDS * min(1, scale)), 95)
        traffic.check_handlers(stage)

        moved, size = sum(each.endpoint != _SMALL.name for each in stage.receivers.arrivals), events * len(_LARGE)
        yield f"{moved:,} of the backlog of {size:,} were delivered meanwhile", 0 < moved < size
        yield f"the other customer's p95 was {p95 * 1000:,.0f} ms (under 1 s)", p95 < 1


def _trickle(stage, seconds):
    sent = {}
    for number in traffic.paced(_RATE, seconds):
        body = {"eventType": "user.updated", "aggregateId": f"small{number}", "data": {"number": number}}
        started = time.time()
        sent[stage.clients["default"].post("/api/admin/events", body | {"customer": "small"})["id"]] = started
    return list(traffic.latencies(stage, _SMALL, sent).values())
