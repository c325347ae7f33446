"""Sending events at a pace, and finding how long they took."""

import math
import time

PATIENCE_SECONDS = 60


def paced(rate, seconds):
    started = time.monotonic()
    for number in range(math.ceil(rate * seconds)):
        time.sleep(max(0, started + number / rate - time.monotonic()))
        yield number


def post(stage, endpoint, number):
    """Send an event for this endpoint through the API. Gives its id, and when the request began."""
    body = {"eventType": endpoint.events[0], "aggregateId": str(number), "data": {"number": number}}
    started = time.time()
    return stage.clients[endpoint.tenant].post("/api/admin/events", body)["id"], started


def latencies(stage, endpoint, sent):
    """Waits for the events of `sent`, which has when each began. One that never comes takes infinitely long."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        arrivals = reversed(stage.receivers.arrivals)
        received = {each.event_id: each.at for each in arrivals if each.endpoint == endpoint.name and each.acknowledged}
        if received.keys() >= sent.keys() or time.monotonic() > deadline:
            return {event_id: received.get(event_id, math.inf) - at for event_id, at in sent.items()}
        time.sleep(0.2)


def percentile(values, percent):
    ordered = sorted(values)
    return ordered[math.ceil(len(ordered) * percent / 100) - 1]


def spans_awake(stage, since, until):
    """The workers' invocations, each cut to this time."""
    spans = ((max(each.started, since), min(each.ended, until)) for each in list(stage.workers.invocations))
    return [(started, ended) for started, ended in spans if started < ended]


def total(spans):
    return sum(ended - started for started, ended in spans)


def check_handlers(stage):
    assert not (mishaps := stage.workers.mishaps + stage.relays.mishaps), mishaps[0]
