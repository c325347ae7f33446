"""Each of the chaos run's checks can fail."""

from collections import Counter
from dataclasses import replace

import pytest

from tests.chaos.admin import Hold, Replay
from tests.chaos.application import Emitted, plan
from tests.chaos.blows import Outage
from tests.chaos.fleet import Invocation
from tests.chaos.flow import successions
from tests.chaos.network import Silence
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
    speed=60,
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
        ({"endpoints": (Endpoint("app", ("user.*",)),), "arrivals": []}, ["lost"]),
        ({"endpoints": (Endpoint("app", ("order.*",)),)}, ["not subscribed"]),
        ({"silences": [Silence("z", 110, 135)]}, []),
        ({"silences": [Silence("z", 110, 141)]}, ["hung on a silent connection"]),
        ({"timeouts": [REPEATER], "silences": [Silence("z", 190, 200)]}, []),
        ({"timeouts": [REPEATER], "silences": [Silence("a", 190, 200)]}, ["timed out without a cause"]),
        ({"troubles": {"handler failed": ["why"], "never came to rest": []}}, ["handler failed"]),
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
        ({"outages": [Outage(100.6, 110, "read-only")]}, "read-only"),
        ({"silences": [Silence("a", 100.7, 125)]}, "silence"),
        ({"silences": [Silence("b", 100.7, 125)]}, None),  # another's connection
        ({"silences": [Silence("a", 90, 99)]}, None),
        ({"invocations": [replace(HOLDER, ended=120)], "silences": [Silence("a", 106, 110)]}, None),
        ({"migration": (100, 110)}, None),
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


REPLAY = Replay("e", "app", asked=124, accepted=124.1)
THIRD = replace(REPEAT, sent=126, at=126)


@pytest.mark.parametrize(
    ("arrivals", "replays", "duplicates", "kinds"),
    [
        ([FIRST, REPEAT], [REPLAY], 1, []),
        ([FIRST, REPEAT], [Replay("e", "app", asked=124)], 1, []),  # its answer was lost
        ([FIRST], [Replay("e", "app", asked=124)], 0, []),
        ([FIRST], [REPLAY], 0, ["replay lost"]),
        ([FIRST, REPEAT, THIRD], [REPLAY], 1, ["unexplained duplicate"]),
        ([FIRST, REPEAT, THIRD], [REPLAY, REPLAY], 2, []),
        ([FIRST, REPEAT], [Replay("e", "app", asked=125.5)], 0, ["unexplained duplicate"]),
        ([FIRST, REPEAT], [replace(REPLAY, endpoint="other")], 0, ["unexplained duplicate"]),
        ([FIRST, REPEAT], [Replay("e", "app", 100.45, 100.46)], 1, []),  # the first was under way
        ([FIRST, REPEAT], [Replay("e", "app", 99, 99.1)], 0, ["unexplained duplicate"]),  # the first served it
        ([replace(FIRST, acknowledged=False), replace(FIRST, at=101)], [Replay("e", "app", 100.7, 100.8)], 0, []),
    ],
)
def test_a_replay_must_lead_to_a_request_and_explains_only_one(arrivals, replays, duplicates, kinds):
    verdict = judge(replace(CLEAN, arrivals=arrivals, replays=replays))
    assert (verdict.duplicates["replay"], list(verdict.violations)) == (duplicates, kinds)


@pytest.mark.parametrize(
    ("hold", "changes", "is_broken"),
    [
        (Hold("app", 110, 124), {}, False),
        (Hold("app", 126, 140), {}, False),
        (Hold("other", 110, 140), {}, False),
        (Hold("app", 110, 140), {}, True),
        (Hold("app", 110, 140), {"silences": [Silence("z", 109, 124)]}, False),  # the claim's answer came late
        (Hold("app", 124, 140), {}, False),  # it may have been claimed just before
        (Hold("app", 124, 140), {"invocations": [replace(REPEATER, started=124.5)]}, True),
        (Hold("app", 124, 140), {"committed": {"e": replace(EVENT, begun_at=124.5)}}, True),
    ],
)
def test_a_held_endpoint_gets_only_what_was_already_claimed(hold, changes, is_broken):
    verdict = judge(replace(CLEAN, arrivals=[REPEAT], holds=[hold], **changes))
    assert list(verdict.violations) == ["sent while held"] * is_broken


OLD = replace(HOLDER, is_released=True, ended=130)
UPGRADED = {
    "chosen": ("upgrade",),
    "migration": (100.41, 100.45),
    "invocations": [OLD, REPEATER],
    "arrivals": [replace(FIRST, acknowledged=False), REPEAT],
}


@pytest.mark.parametrize(
    ("changes", "misses"),
    [
        ({"chosen": ("read-only",), "injected": Counter({"read-only spells": 1})}, ["read-only: no writes refused"]),
        ({"chosen": ("silence",), "silences": [Silence("z", 1, 2, is_new=True, for_good=True)]}, []),
        (
            {"chosen": ("silence",), "silences": [Silence("z", 1, 2)]},
            ["silence: no new connections silenced", "silence: no connections dead for good"],
        ),
        ({"chosen": ("holds",), "holds": [Hold("app", 90, 99)]}, ["holds: no deliveries held back"]),
        ({"chosen": ("holds",), "holds": [Hold("app", 90, 99)], "committed": {"e": replace(EVENT, begun_at=95)}}, []),
        ({"chosen": ("replays",), "replays": [Replay("e", "app", 99)]}, ["replays: no deliveries replayed"]),
        (UPGRADED, []),
        (UPGRADED | {"migration": (90, 91)}, ["upgrade: no invocations under way during the migration"]),
        (UPGRADED | {"migration": (101, 102)}, ["upgrade: no requests from the release after the migration"]),
        (
            UPGRADED | {"invocations": [replace(OLD, ended=101), REPEATER]},
            ["upgrade: no requests from new workers beside the release"],
        ),
    ],
)
def test_a_fault_that_missed_fails_the_run(changes, misses):
    assert judge(replace(CLEAN, **changes)).violations == ({"a fault did not bite": misses} if misses else {})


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


def judged(events, requests, **fields):
    """A request is its event's number, when it came, whether it was taken, and perhaps when it was signed."""
    by_number = {each.number: replace(each, id=str(each.number)) for each in events}

    def arrival(number, at, acknowledged, sent=None):
        data = by_number[number].data
        return Arrival("app", str(number), data, b"", sent or int(at), at, acknowledged, at + 0.01, "z")

    committed = {each.id: each for each in by_number.values()}
    evidence = replace(
        CLEAN,
        endpoints=(replace(CLEAN.endpoints[0], **fields),),
        committed=committed,
        published=set(committed),
        arrivals=[arrival(*each) for each in requests],
    )
    return judge(evidence)


SECOND = replace(EVENT, number=2)


@pytest.mark.parametrize(
    ("second", "requests", "kinds"),
    [
        (SECOND, [(1, 110, True), (2, 111, True)], []),
        (SECOND, [(2, 110, True), (1, 111, True)], ["out of order"]),
        (SECOND, [(1, 110, True), (2, 110.005, True)], ["out of order"]),  # the first had no answer yet
        (SECOND, [(1, 110, False), (1, 112, True), (2, 113, True)], []),
        (SECOND, [(1, 110, False), (2, 111, True), (1, 112, True)], ["out of order"]),
        (SECOND, [(2, 110, False), (1, 111, True), (2, 112, True)], ["out of order"]),
        (SECOND, [(2, 110, True)], ["out of order", "lost"]),
        (SECOND, [(1, 110, True)], ["lost"]),
        (replace(SECOND, aggregate="another"), [(2, 110, True), (1, 111, True)], []),
        (replace(SECOND, number=0, type="user.deleted"), [(1, 110, True)], []),
    ],
)
def test_an_event_waits_for_the_one_ahead_in_its_aggregate(second, requests, kinds):
    assert list(judged([EVENT, second], requests, ordered=True).violations) == kinds
    assert "out of order" not in judged([EVENT, second], requests).violations


@pytest.mark.parametrize(
    ("requests", "kinds"),
    [
        ([(99, 110, False), (99, 111, False), (100, 112, True)], []),
        ([(99, 110, False), (100, 111, True), (99, 112, False)], ["out of order"]),
        ([(99, 110, False), (100, 111, True)], ["out of order", "lost"]),
        ([(99, 110, False), (99, 111, False)], ["lost"]),
        ([(99, 110, False), (99, 111, False), (100, 112, False), (100, 113, False)], ["lost"]),
        ([(99, 110, False), (99, 110.1, False), (100, 112, True)], ["retried early"]),
    ],
)
def test_a_delivery_that_is_given_up_unblocks_the_next(requests, kinds):
    events = [replace(EVENT, number=number) for number in (99, 100)]
    assert list(judged(events, requests, ordered=True, rejecting=0.01, max_attempts=2).violations) == kinds


@pytest.mark.parametrize(("numbers", "kinds"), [([1], []), ([1, 2], ["filtered out but sent"]), ([], ["lost"])])
def test_a_filter_lets_through_what_matches_and_nothing_else(numbers, kinds):
    requests = [(number, 110, True) for number in numbers]
    verdict = judged([EVENT, SECOND], requests, passes=lambda event: event.number == 1)
    assert (list(verdict.violations), verdict.filtered_out) == (kinds, 1)


STEADY = [(number, 110 + number / 5, True) for number in range(100)]


@pytest.mark.parametrize(
    ("requests", "busiest", "kinds"),
    [
        (STEADY, 10, []),
        (STEADY + [(100 + n, 117.5, True) for n in range(5)], 11, []),
        (STEADY + [(100 + n, 117.5, True) for n in range(6)], 11.2, ["over rateLimit"]),
        ([(n, 105.5, False) for n in range(31)] + STEADY, 11.2, ["over rateLimit"]),  # refused requests count too
        ([(n, max(at, 115), True, int(at)) for n, at, _ in STEADY], 10, []),  # the receiver stood still
        ([(n, max(at, 115), True) for n, at, _ in STEADY], 15, ["over rateLimit"]),  # the sender did
    ],
)
def test_no_ten_seconds_hold_over_eleven_times_the_rate(requests, busiest, kinds):
    verdict = judged([replace(EVENT, number=each[0]) for each in requests], requests, rate_limit=5)
    assert (verdict.busiest, list(verdict.violations)) == ({"app": busiest}, kinds)


def test_most_events_follow_another_of_their_aggregate_closely():
    events = [each for way, events in plan(1, 500, ["default"]) if way != "rolled back" for each in events]
    assert sum(later.number - earlier.number < 30 for earlier, later in successions(events)) > 400
