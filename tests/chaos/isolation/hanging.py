"""A healthy endpoint's time from commit to receipt, while twenty others hang."""

import time

import psycopg

import authwire
from authwire.local import wiring
from tests.chaos.isolation import traffic
from tests.chaos.receivers import Endpoint
from tests.chaos.stage import staged
from tests.chaos.verdict import most_at_once

_TIMEOUT_SECONDS = 30  # the default
_SECONDS = 2 * wiring.WORKER.timeout_seconds + 20
_WARM_UP_SECONDS = 5
_KNOWN_SECONDS = 2 * _TIMEOUT_SECONDS  # what began before the first timeout has ended by then
_BRIEF_SECONDS = 1

# Ten share the healthy endpoint's tenant, and five of those its events too. Five other tenants have two each.
_HANGING = [
    Endpoint(
        f"hanging-{n}", (f"order.step{n}",), "default" if n < 10 else f"other-{n % 5}", timeout_seconds=_TIMEOUT_SECONDS
    )
    for n in range(20)
]
_HEALTHY = Endpoint(
    "healthy", ("order.placed", *(each.events[0] for each in _HANGING[:5])), timeout_seconds=_TIMEOUT_SECONDS
)
_EACH_SECOND = [
    (each.tenant, each.events[0]) for first in range(5) for each in (_HEALTHY, *_HANGING[first::5])
]  # one event for each that hangs, and five for the healthy one alone


def measure(scale):
    seconds = _SECONDS * scale
    with (
        staged([_HEALTHY, *_HANGING], workers=wiring.WORKER_CONCURRENCY) as stage,
        psycopg.connect(stage.postgres.url(), autocommit=True) as connection,
    ):
        traffic.latencies(stage, _HEALTHY, _emit(connection, _WARM_UP_SECONDS))
        for each in _HANGING:
            stage.receivers.change(each.name, answer_seconds=_TIMEOUT_SECONDS + 5)
        started = time.time()
        sent = _emit(connection, seconds)
        ended = time.time()
        latencies = traffic.latencies(stage, _HEALTHY, sent)
        traffic.check_handlers(stage)
        hung = [each for each in stage.receivers.arrivals if each.endpoint != _HEALTHY.name and each.at >= started]
        tried = len({each.endpoint for each in hung})
        yield (
            f"{tried} of {len(_HANGING)} hanging endpoints were tried, with {len(hung):,} requests"
            f" for {round(seconds * len(_HANGING)):,} events",
            tried == len(_HANGING),
        )
        yield _latency(f"over all {ended - started:.0f} s", latencies.values())
        early = [taken for event_id, taken in latencies.items() if sent[event_id] < started + _TIMEOUT_SECONDS]
        yield _latency(f"in the first {_TIMEOUT_SECONDS} s", early)
        if seconds > _KNOWN_SECONDS:
            yield _awake(stage, started + _KNOWN_SECONDS, ended)


def _emit(connection, seconds):
    """Gives when each of the healthy endpoint's events was committed."""
    sent = {}
    for number in traffic.paced(len(_EACH_SECOND), seconds):
        tenant, event_type = _EACH_SECOND[number % len(_EACH_SECOND)]
        event_id = authwire.emit(connection, event_type, number, {"number": number}, tenant=tenant)
        if event_type in _HEALTHY.events:
            sent[str(event_id)] = time.time()
        authwire.publish(connection, [event_id])
    return sent


def _latency(when, latencies):
    cuts = {percent: traffic.percentile(latencies, percent) for percent in (50, 95, 99, 100)}
    figures = ", ".join(f"p{percent} {taken * 1000:,.0f} ms" for percent, taken in cuts.items())
    line = f"the healthy endpoint {when}, {len(latencies):,} events, {figures} (p95 under 1 s, p99 under 3 s)"
    return line, cuts[95] < 1 and cuts[99] < 3


def _awake(stage, since, until):
    """Every message wakes a worker for a moment, so the target is held against the mean and the long invocations."""
    spans = traffic.spans_awake(stage, since, until)
    mean = traffic.total(spans) / (until - since)
    kept = most_at_once([(started, ended) for started, ended in spans if ended - started > _BRIEF_SECONDS])
    line = (
        f"workers awake after the first {_KNOWN_SECONDS} s, mean {mean:.2f}, greatest {most_at_once(spans)},"
        f" or {kept} without invocations of under {_BRIEF_SECONDS} s (at most a third of {wiring.WORKER_CONCURRENCY})"
    )
    return line, max(mean, kept) <= wiring.WORKER_CONCURRENCY / 3
