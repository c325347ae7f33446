"""The chaos run's endpoints."""

from dataclasses import replace

from tests.chaos.application import CREATED, DELETED, PAID, UPDATED
from tests.chaos.receivers import Endpoint

TENANTS = ("default",) * 4 + ("other",)  # in the proportions of their events
_USERS = (CREATED, UPDATED, DELETED)


def _is_small_and_alive(event):
    return event.type != DELETED and event.data["size"] < 3


_FILTER = {
    "filter": {"eventType": [{"anything-but": DELETED}], "data": {"size": [{"numeric": ["<", 3]}]}},
    "passes": _is_small_and_alive,
}
# Each takes a moment to answer, or its requests could never be seen to overlap.
_UNPACED = (
    Endpoint("quick", (*_USERS, PAID), answer_seconds=0.01),
    Endpoint("slow", (UPDATED,), format="authgear", answer_seconds=0.1),
    Endpoint("flaky", (DELETED,), format="skygear", answer_seconds=0.01, refusing=0.1),
    Endpoint("token", (CREATED,), format="authhero", answer_seconds=0.01),
    Endpoint("neighbour", (*_USERS, PAID), tenant="other", answer_seconds=0.01),
    Endpoint("function", (CREATED,), tenant="other", transport="function", answer_seconds=0.01, refusing=0.1),
    # Those that are costly or held back take little but `CREATED`, which is rare in a long run.
    Endpoint("narrow", (CREATED,), max_concurrency=3, answer_seconds=0.15),
    Endpoint("ordered", _USERS[:2], ordered=True, answer_seconds=0.02, refusing=0.1, rejecting=0.04, max_attempts=3),
    Endpoint("filtered", _USERS, format="authgear", answer_seconds=0.01, **_FILTER),
    Endpoint("wildcard", ("user.*",), tenant="other", answer_seconds=0.01),
    Endpoint("ed25519", (CREATED,), asymmetric=True, answer_seconds=0.01),
    Endpoint("queue", (CREATED,), tenant="other", transport="queue", answer_seconds=0.01, refusing=0.1),
    Endpoint("bus", (CREATED,), tenant="other", transport="bus", answer_seconds=0.01, refusing=0.1),
)
_PACED = (
    Endpoint("paced", (CREATED,), answer_seconds=0.01, refusing=0.1),
    Endpoint("choosy", _USERS, ordered=True, answer_seconds=0.01, refusing=0.1, **_FILTER),
)


def endpoints(events):
    # Low enough to hold deliveries back, and high enough not to prolong the run by much.
    rate = min(10, max(5, events // 400))
    return (*_UNPACED, *(replace(each, rate_limit=rate) for each in _PACED))
