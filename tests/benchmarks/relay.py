"""How fast the relay publishes a backlog, and how fast it removes old events."""

import json
from contextlib import closing
from datetime import timedelta
from functools import partial
from http.client import HTTPConnection

from authwire.local import wiring
from tests.benchmarks.rig import SLOTS, Figure, in_turn, median_of, medians, seconds, serving

_SNS_DELAY = 20
_RETENTION = timedelta(days=30)
_UNPUBLISHED = "SELECT FROM authwire.outbound_events WHERE publish_status <> 'published' LIMIT 1"
_ANY_OLD_EVENT = "SELECT FROM authwire.outbound_events WHERE occurred_at < now() - interval '1 day' LIMIT 1"


def publishing(rig):
    port = rig.cleanup.enter_context(serving("tests.benchmarks.topic", str(_SNS_DELAY)))

    def publish(system, count):
        events = system.commit(count, published=False)
        system.db.execute("ANALYZE")
        taken = seconds(_pass_while, system, _UNPUBLISHED)
        with closing(HTTPConnection("127.0.0.1", port)) as connection:
            connection.request("GET", "/")
            assert sorted(json.load(connection.getresponse())) == sorted(events)
        system.db.execute("DELETE FROM authwire.unrouted_events")  # as if a worker had seen them
        return count / taken

    system = rig.deploy()
    system.relay = system.process(wiring.RELAY, AWS_ENDPOINT_URL_SNS=f"http://127.0.0.1:{port}")
    publish(system, rig.sized(200))
    (rate,) = medians(3, partial(publish, system, rig.sized(2000)), warm_up=0)
    yield Figure(f"The relay publishing a backlog, with {_SNS_DELAY} ms added to each SNS call", f"{rate:,.0f}/s")


def retention(rig):
    """The events are as old as retention allows, so a pass removes the very ones that the worker has delivered."""
    system, count = rig.deploy(), rig.sized(4000)
    system.endpoint(maxConcurrency=SLOTS)
    system.relay.invoke({})
    system.drain(system.commit(count))  # these stay, since statistics of emptied tables would slow the worker down

    def deliver_and_remove():
        events = system.commit(count, age=_RETENTION)
        system.db.execute("ANALYZE")
        return count / system.drain(events).seconds, count / seconds(_pass_while, system, _ANY_OLD_EVENT)

    (rounds,) = in_turn(3, deliver_and_remove, warm_up=1)
    delivered, removed = median_of(rounds)
    yield Figure(
        "Retention, against a worker with an instant receiver",
        f"{removed / delivered:.1f} times ({removed:,.0f}/s removed, {delivered:,.0f}/s delivered)",
        "2 times or more",
        removed / delivered >= 2,
    )


def _pass_while(system, work_left):
    for _ in range(10):
        report = system.relay.invoke({})
        assert not report["errors"], report
        if not system.db.execute(work_left).rowcount:
            return
    raise AssertionError(f"Ten passes left rows for: {work_left}")
