"""Measure what a hanging endpoint costs a healthy one that gets the same events, from commit to receipt."""

import argparse
import math
import sys
import time
from dataclasses import dataclass

import psycopg

import authwire
from authwire.local import wiring
from tests.chaos.receivers import Endpoint
from tests.chaos.stage import staged

TARGET_SECONDS = 1
_LIVE, _EARLIER = "user.created", "user.updated"
_HEALTHY = Endpoint("healthy", (_LIVE,))
_WARM_UP_EVENTS = 300
_PATIENCE_SECONDS = 150


@dataclass(frozen=True)
class Figures:
    latencies: list  # sorted; infinite for an event that never came
    handled: int  # messages, of any event
    most_in_flight: int

    def percentile(self, percent):
        return self.latencies[math.ceil(len(self.latencies) * percent / 100) - 1]


def measure(endpoints, *, seconds, rate, backlog=0):
    with (
        staged(endpoints, workers=wiring.WORKER_CONCURRENCY) as stage,
        psycopg.connect(stage.postgres.url(), autocommit=True) as connection,
    ):
        _warm_up(stage, connection)
        if backlog:
            _pile_up(stage, connection, backlog)
        committed, most_in_flight, started = {}, 0, time.monotonic()
        for number in range(seconds * rate):
            time.sleep(max(0, started + number / rate - time.monotonic()))
            event_id = authwire.emit(connection, _LIVE, number, {"number": number})
            committed[str(event_id)] = time.time()
            authwire.publish(connection, [event_id])
            most_in_flight = max(most_in_flight, stage.cloud.queue.in_flight())
        received = _wait_for(stage, committed)
        latencies = sorted(received.get(key, math.inf) - at for key, at in committed.items())
        since = min(committed.values())
        handled = sum(len(each.event_ids) for each in stage.workers.invocations if each.started >= since)
        return Figures(latencies, handled, most_in_flight)


def _warm_up(stage, connection):
    """A burst for the healthy endpoint alone, so that no worker is cold when the measuring starts."""
    hanging = [each for each in _webhooks(stage) if not each["url"].endswith(_HEALTHY.name)]

    def turn(active):
        for each in hanging:
            stage.clients["default"].patch(f"/api/admin/webhooks/{each['id']}", {"isActive": active})

    turn(False)
    ids = [str(authwire.emit(connection, _LIVE, n, {"number": n})) for n in range(_WARM_UP_EVENTS)]
    authwire.publish(connection, ids)
    _wait_for(stage, ids)
    turn(True)


def _pile_up(stage, connection, count):
    """Events of an earlier day, long since published, that the hanging endpoint still owes an answer."""
    with connection.transaction():
        connection.execute(
            "SELECT authwire.emit(%s, n, json_build_object('number', n)) FROM generate_series(1, %s) AS n",
            [_EARLIER, count],
        )
        connection.execute("UPDATE authwire.outbound_events SET publish_status = 'published'")
        connection.execute("DELETE FROM authwire.unrouted_events")
    (hanging,) = [each for each in _webhooks(stage) if _EARLIER in each["events"]]
    stage.clients["default"].post(f"/api/admin/webhooks/{hanging['id']}/recover", {"since": "2000-01-01T00:00:00Z"})


def _webhooks(stage):
    return stage.clients["default"].every("/api/admin/webhooks")


def _wait_for(stage, event_ids):
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while True:
        arrivals = reversed(stage.receivers.arrivals)
        received = {each.event_id: each.at for each in arrivals if each.endpoint == _HEALTHY.name and each.acknowledged}
        if received.keys() >= set(event_ids) or time.monotonic() > deadline:
            return received
        time.sleep(0.2)


def main():
    parser = argparse.ArgumentParser("python -m tests.chaos.isolation", description=__doc__)
    add = parser.add_argument
    add("--seconds", type=int, choices=range(1, 601), default=70, metavar="S", help="of each case (default: 70)")
    add("--rate", type=int, choices=range(1, 201), default=20, metavar="N", help="events a second (default: 20)")
    add("--timeout", type=int, choices=range(1, 61), default=30, metavar="S", help="of the hanging one (default: 30)")
    add("--backlog", type=int, choices=range(100_001), default=20_000, metavar="N", help="(default: 20,000)")
    options = parser.parse_args()
    hanging = Endpoint(
        "hanging", (_LIVE, _EARLIER), timeout_seconds=options.timeout, answer_seconds=options.timeout + 5
    )
    cases = {"alone": ([_HEALTHY], 0), "beside a hanging endpoint": ([_HEALTHY, hanging], 0)}
    if options.backlog:
        cases[f"beside one with a backlog of {options.backlog:,}"] = ([_HEALTHY, hanging], options.backlog)

    alone, missed = None, False
    for name, (endpoints, backlog) in cases.items():
        figures = measure(endpoints, seconds=options.seconds, rate=options.rate, backlog=backlog)
        line = ", ".join(f"p{each} {figures.percentile(each) * 1000:,.0f} ms" for each in (50, 95, 99, 100))
        line += f"; {figures.handled:,} messages handled, at most {figures.most_in_flight:,} in flight"
        if alone:
            rise = figures.percentile(95) - alone.percentile(95)
            missed |= not rise < TARGET_SECONDS
            line += f"; p95 rose {rise * 1000:,.0f} ms, target {'met' if rise < TARGET_SECONDS else 'MISSED'}"
        alone = alone or figures
        print(f"{name}: {line}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
