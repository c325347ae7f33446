"""Judges a run from the receivers' records, the application's ledger and the faults injected. Pure."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

LEASE_MARGIN_SECONDS = 14


@dataclass(frozen=True)
class Evidence:
    endpoints: tuple
    committed: dict  # events by id
    rolled_back: dict
    arrivals: list
    published: set  # the ids that the topic had
    invocations: list  # of workers
    outages: list
    retry_seconds: float  # the schedule's shortest wait


@dataclass
class Verdict:
    expected: int = 0
    duplicates: Counter = field(default_factory=Counter)  # by cause
    violations: defaultdict = field(default_factory=lambda: defaultdict(list))  # by kind


def judge(evidence):
    verdict = Verdict()
    violations = verdict.violations
    endpoints = {each.name: each for each in evidence.endpoints}
    histories = defaultdict(list)
    for arrival in evidence.arrivals:
        if kind := _fault_in(arrival, endpoints[arrival.endpoint], evidence):
            violations[kind].append(f"{arrival.event_id} at {arrival.endpoint}")
        else:
            histories[arrival.event_id, arrival.endpoint].append(arrival)

    for event_id in evidence.committed.keys() - evidence.published:
        violations["never published"].append(event_id)
    for event_id in evidence.published - evidence.committed.keys():
        violations["published but not committed"].append(event_id)

    for event_id, event in evidence.committed.items():
        for endpoint in (each for each in evidence.endpoints if each.wants(event)):
            verdict.expected += 1
            history, where = histories[event_id, endpoint.name], f"{event_id} at {endpoint.name}"
            if not any(each.acknowledged for each in history):
                violations["lost"].append(where)
            if len({each.digest for each in history}) > 1:
                violations["body changed"].append(where)
            for earlier, later in pairwise(history):
                if not earlier.acknowledged:
                    if later.at - earlier.at < evidence.retry_seconds:
                        violations["retried early"].append(where)
                elif cause := _cause(earlier, later, endpoint, evidence):
                    verdict.duplicates[cause] += 1
                else:
                    violations["unexplained duplicate"].append(where)
    return verdict


def most_at_once(spans):
    """Of these starts and ends. One that ends as another starts does not overlap it."""
    changes = sorted(change for start, end in spans if start < end for change in ((start, 1), (end, -1)))
    return max(accumulate(step for _, step in changes), default=0)


def _fault_in(arrival, endpoint, evidence):
    if arrival.data is None:
        return "bad signature"
    if arrival.event_id in evidence.rolled_back:
        return "rolled back but sent"
    if not (event := evidence.committed.get(arrival.event_id)):
        return "never emitted"
    if not endpoint.wants(event):
        return "not subscribed"
    return "wrong data" if arrival.data != event.data else None


def _cause(earlier, later, endpoint, evidence):
    """What kept the acknowledgement of `earlier` from being recorded, if anything that was injected did.

    It must have struck an invocation that held this event when the request was sent, before that invocation
    ended. Even so, the repeat must have waited for the lease to run out.
    """
    lease = endpoint.timeout_seconds + LEASE_MARGIN_SECONDS
    for each in evidence.invocations:
        held_it = earlier.event_id in each.event_ids and each.started <= earlier.at and earlier.sent <= each.ended
        if held_it and later.at >= each.started + lease:
            if each.killed:
                return "kill"
            if any(outage.started <= each.ended and earlier.sent <= outage.ended for outage in evidence.outages):
                return "outage"
    return None
