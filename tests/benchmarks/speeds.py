"""One worker draining a backlog, as ratios: against another commit, and with a setting against without."""

import statistics
from functools import partial

from tests.benchmarks.rig import SLOTS, Figure

_EVENTS = 3000
_PER_AGGREGATE = 5
_DELAYS = (0, 50)  # of the receiver, in milliseconds
_MATCHES_ALL = {"data": {"email": [{"suffix": "@example.com"}], "changedFields": ["name"]}}
_TEMPLATE = {
    "text": "{{ data.name | slack }} ({{ data.email | slack }}): {{ eventType }}",
    "metadata": {"id": "{{ id }}", "changed": "{{ data.changedFields }}"},
}


def against_a_commit(rig, commit):
    for delay in _DELAYS:
        ours, theirs = _rates(rig, 10, _contender(rig, delay), _contender(rig, delay, commit=commit))
        yield _ratio(f"A plain endpoint that takes {delay} ms, against {commit[:7]}", ours, theirs, 0.95)
        rig.cleanup.close()


def order_and_filters(rig):
    for delay in _DELAYS:
        kinds = ({}, {"ordered": True}, {"filter": _MATCHES_ALL})
        plain, ordered, filtered = _rates(rig, 6, *(_contender(rig, delay, **fields) for fields in kinds))
        measure = f"An ordered endpoint that takes {delay} ms, {_PER_AGGREGATE} events an aggregate"
        yield _ratio(f"{measure}, against a plain one", ordered, plain, 0.5)
        yield _ratio("The same for an endpoint whose filter matches every event", filtered, plain)
        rig.cleanup.close()


def oauth2_and_a_template(rig):
    client = {"tokenUrl": f"{rig.receiver_url}/token", "clientId": "benchmark", "clientSecret": "a client secret"}
    for delay in _DELAYS:
        contenders = _contender(rig, delay), _contender(rig, f"{delay}/guarded", oauth2=client, template=_TEMPLATE)
        plain, demanding = _rates(rig, 6, *contenders)
        measure = f"An endpoint with OAuth 2 and a template that takes {delay} ms, against a plain one"
        yield _ratio(measure, demanding, plain, 0.8)
        rig.cleanup.close()


def _contender(rig, delay, *, commit=None, **fields):
    system = rig.deploy(commit=commit)
    system.endpoint(delay, maxConcurrency=SLOTS, **fields)
    return partial(_events_a_second, system, ordered=fields.get("ordered"))


def _events_a_second(system, count, *, ordered):
    events = system.commit(count, per_aggregate=_PER_AGGREGATE)
    system.db.execute("ANALYZE")
    drain = system.drain(events)
    if ordered:
        arrived = {event_id: place for place, event_id in enumerate(drain.order)}
        places = [arrived[event_id] for event_id in events]
        aggregates = (places[first : first + _PER_AGGREGATE] for first in range(0, count, _PER_AGGREGATE))
        assert all(each == sorted(each) for each in aggregates), "an aggregate's events came out of order"
    return count / drain.seconds


def _rates(rig, rounds, *contenders):
    """Each one's rate in each round. They take turns at going first, so that no place in a round favours any."""
    rates = {each: [] for each in contenders}
    for each in contenders:
        each(rig.sized(2 * SLOTS))  # which opens the connections, and decrypts the secrets
    for number in range(rounds):
        first = number % len(contenders)
        for each in contenders[first:] + contenders[:first]:
            rates[each].append(each(rig.sized(_EVENTS)))
    return rates.values()


def _ratio(measure, rates, others, target=None):
    ratios = [rate / other for rate, other in zip(rates, others, strict=True)]
    ratio = statistics.median(ratios)
    result = (
        f"{ratio:.2f} times ({statistics.median(rates):,.0f}/s against {statistics.median(others):,.0f}/s;"
        f" {len(ratios)} rounds, from {min(ratios):.2f} to {max(ratios):.2f})"
    )
    return Figure(measure, result, f"{target} times or more", ratio >= target) if target else Figure(measure, result)
