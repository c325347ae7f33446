"""Each of the chaos run's checks can fail."""

from dataclasses import replace

import pytest

from tests.chaos.application import Emitted
from tests.chaos.blows import Outage
from tests.chaos.fleet import Invocation
from tests.chaos.receivers import Arrival, Endpoint
from tests.chaos.verdict import Evidence, judge

EVENT = Emitted(1, "default", "user.created", "e")
FIRST = Arrival("app", "e", EVENT.data, b"body", sent=100, at=100.5, acknowledged=True)
REPEAT = replace(FIRST, sent=125, at=125)
HOLDER = Invocation(frozenset({"e"}), started=100.4, ended=101)
KILLED = replace(HOLDER, killed=True)
CLEAN = Evidence(
    endpoints=(Endpoint("app", ("user.created",), timeout_seconds=10), Endpoint("other", ("user.deleted",))),
    committed={"e": EVENT},
    rolled_back={"r": replace(EVENT, id="r")},
    arrivals=[FIRST],
    published={"e"},
    invocations=[HOLDER],
    outages=[],
    retry_seconds=1,
)


@pytest.mark.parametrize(
    ("changes", "kinds"),
    [
        ({}, []),
        ({"arrivals": [replace(FIRST, acknowledged=False), REPEAT]}, []),
        ({"arrivals": []}, ["lost"]),
        ({"arrivals": [replace(FIRST, acknowledged=False)]}, ["lost"]),
        ({"arrivals": [replace(FIRST, data=None)]}, ["bad signature", "lost"]),
        ({"arrivals": [replace(FIRST, data={"number": 2})]}, ["wrong data", "lost"]),
        ({"arrivals": [FIRST, replace(FIRST, event_id="r")]}, ["rolled back but sent"]),
        ({"arrivals": [FIRST, replace(FIRST, event_id="x")]}, ["never emitted"]),
        ({"arrivals": [FIRST, replace(FIRST, endpoint="other")]}, ["not subscribed"]),
        ({"arrivals": [replace(FIRST, acknowledged=False), replace(FIRST, at=101)]}, ["retried early"]),
        ({"arrivals": [replace(FIRST, acknowledged=False), replace(REPEAT, digest=b"")]}, ["body changed"]),
        ({"published": set()}, ["never published"]),
        ({"published": {"e", "r"}}, ["published but not committed"]),
    ],
)
def test_what_arrived_is_held_against_the_ledger(changes, kinds):
    assert list(judge(replace(CLEAN, **changes)).violations) == kinds


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"invocations": [KILLED]}, "kill"),
        ({"outages": [Outage(100.6, 110)]}, "outage"),
        ({}, None),
        ({"invocations": [HOLDER, replace(KILLED, event_ids=frozenset({"x"}))]}, None),
        ({"invocations": [HOLDER, replace(KILLED, started=90, ended=99)]}, None),
        ({"invocations": [HOLDER, replace(KILLED, started=100.6)]}, None),
        ({"invocations": [KILLED], "arrivals": [FIRST, replace(REPEAT, at=124)]}, None),
        ({"outages": [Outage(90, 99)]}, None),
        ({"outages": [Outage(102, 110)]}, None),
    ],
)
def test_a_duplicate_needs_a_fault_that_struck_the_earlier_attempt(changes, cause):
    verdict = judge(replace(CLEAN, **{"arrivals": [FIRST, REPEAT], **changes}))
    assert verdict.duplicates == ({cause: 1} if cause else {})
    assert list(verdict.violations) == ([] if cause else ["unexplained duplicate"])


def test_one_kill_explains_one_duplicate():
    verdict = judge(replace(CLEAN, invocations=[KILLED], arrivals=[FIRST, REPEAT, replace(REPEAT, sent=150, at=150)]))
    assert (verdict.duplicates, list(verdict.violations)) == ({"kill": 1}, ["unexplained duplicate"])
