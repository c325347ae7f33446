"""What the faults did, so that a run can't pass because one of them missed. Pure."""

import math
from collections import Counter

# For each fault, the counts that must not be zero.
_SIGNS = {
    "kills": ("workers killed", "relays killed"),
    "postgres": ("Postgres restarts",),
    "calls": ("SNS calls failed", "KMS calls failed"),
    "messages": ("messages dropped",),
    "silence": ("connections silenced", "new connections silenced", "connections dead for good"),
    "read-only": ("writes refused",),
    "holds": ("deliveries held back",),
    "replays": ("deliveries replayed",),
    "upgrade": (
        "requests from the release",
        "invocations under way during the migration",
        "requests from the release after the migration",
        "requests from new workers beside the release",
    ),
}


def counted(evidence, senders):
    counts = Counter(evidence.injected)
    counts["connections silenced"] = len(evidence.silences)
    counts["new connections silenced"] = sum(each.is_new for each in evidence.silences)
    counts["connections dead for good"] = sum(each.for_good for each in evidence.silences)
    counts["functions timed out"] = len(evidence.timeouts)
    counts["holds"] = len(evidence.holds)
    counts["deliveries held back"] = _held_back(evidence)
    counts["deliveries replayed"] = sum(each.accepted < math.inf for each in evidence.replays)
    if evidence.migration:
        counts.update(_of_the_upgrade(evidence, senders))
    return +counts


def missing(chosen, counts):
    return [f"{fault}: no {sign}" for fault in chosen for sign in _SIGNS[fault] if not counts[sign]]


def _held_back(evidence):
    """The deliveries of events that were emitted during a hold, and that arrived after it."""
    return len(
        {
            (each.event_id, each.endpoint)
            for hold in evidence.holds
            for each in evidence.arrivals
            if each.endpoint == hold.endpoint
            and (event := evidence.committed.get(each.event_id))
            and hold.started < event.begun_at < hold.ended <= each.at
        }
    )


def _of_the_upgrade(evidence, senders):
    started, ended = evidence.migration
    old = [each for each in evidence.invocations if each.is_released]
    retired = max((each.ended for each in old), default=0)
    counts = Counter()
    counts["invocations under way during the migration"] = sum(
        each.started < ended and started < each.ended for each in old
    )
    for arrival in evidence.arrivals:
        if senders.is_released(arrival):
            counts["requests from the release"] += 1
            counts["requests from the release after the migration"] += arrival.at > ended
        else:
            counts["requests from new workers beside the release"] += arrival.at < retired
    return counts
