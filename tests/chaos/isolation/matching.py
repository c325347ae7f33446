"""Another tenant's time from request to receipt, while one huge event is matched against a thousand filters."""

import time

from authwire.local import wiring
from tests.chaos.isolation import traffic
from tests.chaos.receivers import Endpoint
from tests.chaos.stage import staged

_IDS = 40_000
_RATE = 10
_LEAST_SECONDS, _MOST_SECONDS = 3, 60  # it sends until the huge event has arrived, within these

_SMALL = Endpoint("small", ("user.updated",), "small")
_MATCHING = Endpoint("matching", ("user.updated",), filter={"data": {"ids": [_IDS - 1]}})


def measure(scale):
    count = max(1, round(1000 * min(1, scale)))
    with staged([_SMALL, _MATCHING], workers=wiring.WORKER_CONCURRENCY) as stage:
        api = stage.clients[_MATCHING.tenant]
        for number in range(1, count):  # these match nothing, so each has to be tried against every id
            body = {"url": f"{stage.receivers.url}/{_MATCHING.name}", "events": list(_MATCHING.events)}
            api.post("/api/admin/webhooks", body | {"filter": {"data": {"ids": [_IDS + number]}}})
        warm_up = dict(traffic.post(stage, _SMALL, number) for number in traffic.paced(_RATE, 3))
        traffic.latencies(stage, _SMALL, warm_up)

        started, sent = time.time(), {}
        huge = {"eventType": _MATCHING.events[0], "aggregateId": "1", "data": {"number": 1, "ids": list(range(_IDS))}}
        huge_id = api.post("/api/admin/events", huge)["id"]
        for number in traffic.paced(_RATE, _MOST_SECONDS):
            sent.update([traffic.post(stage, _SMALL, number)])
            if number >= _RATE * _LEAST_SECONDS and _arrivals(stage):
                break
        latencies = traffic.latencies(stage, _SMALL, sent).values()
        routed = traffic.latencies(stage, _MATCHING, {huge_id: started})[huge_id]
        traffic.check_handlers(stage)

        line = f"an event with {_IDS:,} ids reached the one of {count:,} filtered endpoints that it matches"
        yield f"{line} in {routed:.1f} s", len(_arrivals(stage)) == 1
        cuts = {percent: traffic.percentile(latencies, percent) for percent in (50, 95, 100)}
        figures = ", ".join(f"p{percent} {taken * 1000:,.0f} ms" for percent, taken in cuts.items())
        yield f"another tenant meanwhile, {len(sent):,} events, {figures} (p95 under 1 s)", cuts[95] < 1


def _arrivals(stage):
    return [each for each in stage.receivers.arrivals if each.endpoint == _MATCHING.name]
