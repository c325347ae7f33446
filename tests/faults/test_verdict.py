"""Each of the chaos run's checks can fail."""

from dataclasses import replace

import pytest

from tests.chaos.application import Emitted
from tests.chaos.blows import Outage
from tests.chaos.fleet import Invocation
from tests.chaos.receivers import Arrival, Endpoint
from tests.chaos.verdict import Evidence, judge

EVENT = Emitted(1, "default", "user.created", "e")
FIRST = Arrival("app", "e", EVENT.data, b"body", sent=100, at=100.5, acknowledged=True, answered=100.6, sender="a")
REPEAT = replace(FIRST, sent=125, at=125, answered=125.1, sender="z")
HOLDER = Invocation("a", started=100.4, ended=101)
REPEATER = Invocation("z", started=102, ended=200)
KILLED = replace(HOLDER, killed=True)
CLEAN = Evidence(
    endpoints=(Endpoint("app", ("user.created",), timeout_seconds=10), Endpoint("other", ("user.deleted",))),
    committed={"e": EVENT},
    rolled_back={"r": replace(EVENT, id="r")},
    arrivals=[FIRST],
    published={"e"},
    invocations=[HOLDER, REPEATER],
    outages=[],
    retry_seconds=1,
    default_concurrency=50,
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
        ({"arrivals": [replace(FIRST, sender="b")]}, ["sent by no invocation"]),
        ({"invocations": [replace(HOLDER, started=90, ended=99)]}, ["sent by no invocation"]),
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
        ({"invocations": [replace(KILLED, ended=100.45)]}, "kill"),  # the request was read after its sender died
        ({"invocations": [replace(KILLED, started=10)]}, "kill"),
        ({"invocations": [HOLDER, replace(KILLED, sender="b")]}, None),
        ({"invocations": [HOLDER, replace(KILLED, started=101.1, ended=102)]}, None),
        ({"invocations": [replace(KILLED, ended=106)]}, None),  # it had time to record
        ({"invocations": [replace(HOLDER, ended=120)], "outages": [Outage(106, 110)]}, None),
        ({"invocations": [replace(KILLED, started=10)], "arrivals": [FIRST, replace(REPEAT, at=109)]}, None),
        ({"invocations": [KILLED], "arrivals": [FIRST, replace(REPEAT, at=124)]}, None),
        ({"outages": [Outage(90, 99)]}, None),
        ({"outages": [Outage(102, 110)]}, None),
    ],
)
def test_a_duplicate_needs_a_fault_that_struck_the_earlier_attempt(changes, cause):
    evidence = replace(CLEAN, **{"arrivals": [FIRST, REPEAT], **changes})
    verdict = judge(replace(evidence, invocations=[*evidence.invocations, REPEATER]))
    assert verdict.duplicates == ({cause: 1} if cause else {})
    assert list(verdict.violations) == ([] if cause else ["unexplained duplicate"])


def test_one_kill_explains_one_duplicate():
    verdict = judge(
        replace(CLEAN, invocations=[KILLED, REPEATER], arrivals=[FIRST, REPEAT, replace(REPEAT, sent=150, at=150)])
    )
    assert (verdict.duplicates, list(verdict.violations)) == ({"kill": 1}, ["unexplained duplicate"])


def crowd(count, *, limit=None, apart=0, invocations=(HOLDER,), first=FIRST):
    """The verdict on `count` requests of a tenth of a second, each for its own event."""
    others = [
        replace(FIRST, event_id=str(n), at=100.5 + n * apart, answered=100.6 + n * apart) for n in range(1, count)
    ]
    ids = [each.event_id for each in (first, *others)]
    evidence = replace(
        CLEAN,
        endpoints=(replace(CLEAN.endpoints[0], max_concurrency=limit),),
        committed=dict.fromkeys(ids, EVENT),
        published=set(ids),
        arrivals=[first, *others],
        invocations=list(invocations),
    )
    verdict = judge(evidence)
    return verdict.most_at_once["app"], list(verdict.violations)


def test_a_receiver_may_see_its_max_concurrency_and_no_more():
    assert crowd(3, limit=3) == (3, [])
    assert crowd(4, limit=3) == (4, ["over maxConcurrency"])
    assert crowd(4, limit=3, apart=0.06) == (2, [])
    assert crowd(50) == (50, [])
    assert crowd(51) == (51, ["over maxConcurrency"])


@pytest.mark.parametrize(("killed_at", "judged"), [(100.45, (3, [])), (100.55, (4, ["over maxConcurrency"]))])
def test_a_request_counts_until_its_sender_dies(killed_at, judged):
    invocations = [HOLDER, Invocation("b", started=100, ended=killed_at, killed=True)]
    assert crowd(4, limit=3, invocations=invocations, first=replace(FIRST, at=100.41, sender="b")) == judged
