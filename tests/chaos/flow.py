"""The order and the pace of one endpoint's requests, by its receiver's records. Pure."""

import math
from bisect import bisect_left
from collections import defaultdict
from itertools import pairwise

WINDOW_SECONDS = 10
MOST_IN_A_WINDOW = 11  # times the rate


def successions(events):
    """Each of these events with the next one of its aggregate. The application commits those in order of number."""
    aggregates = defaultdict(list)
    for event in sorted(events, key=lambda each: each.number):
        aggregates[event.tenant, event.aggregate].append(event)
    return [pair for each in aggregates.values() for pair in pairwise(each)]


def finished_at(history, attempts):
    """The earliest at which its sender can have seen a delivery acknowledged, or refused for the last time."""
    ends = [each for each in history if each.acknowledged] or history[attempts - 1 :]
    return ends[0].answered if ends else math.inf


def busiest_window(arrivals):
    """The most requests that were both signed and received within the same ten seconds.

    By the times of receipt alone, a receiver that stood still for a moment would see a burst that nobody sent.
    """
    arrivals = sorted(arrivals, key=lambda each: each.at)
    times = [each.at for each in arrivals]

    def count(start):
        received = arrivals[bisect_left(times, start) : bisect_left(times, start + WINDOW_SECONDS)]
        return sum(each.sent >= start for each in received)

    return max(map(count, {each.sent for each in arrivals}), default=0)
