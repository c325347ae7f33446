"""Judges a run from the receivers' records, the application's ledger and the faults injected. Pure."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

from tests.chaos import bites, flow

LEASE_MARGIN_SECONDS = 14
RECORDING_SECONDS = 5  # a fault that comes later than this after an answer does not excuse its loss
STARTING_SECONDS = 5  # a request that was claimed before a hold may arrive so long after it
SILENT_SECONDS = 30  # a function gives a silent connection 25, and a busy machine may add to that


@dataclass(frozen=True)
class Evidence:
    endpoints: tuple
    committed: dict  # events by id
    rolled_back: dict
    arrivals: list
    published: set  # the ids that the topic had
    invocations: list  # of workers
    outages: list
    speed: float  # of schedules
    default_concurrency: int
    silences: list = field(default_factory=list)
    timeouts: list = field(default_factory=list)  # invocations of any function
    migration: tuple | None = None  # when it started and ended
    holds: list = field(default_factory=list)
    replays: list = field(default_factory=list)
    chosen: tuple = ()  # the kinds of fault
    injected: Counter = field(default_factory=Counter)
    troubles: dict = field(default_factory=dict)  # violations that the run saw for itself, by kind
    seconds: float = 0


@dataclass
class Verdict:
    expected: Counter = field(default_factory=Counter)  # deliveries, by endpoint
    faults: Counter = field(default_factory=Counter)
    duplicates: Counter = field(default_factory=Counter)  # by cause
    most_at_once: dict = field(default_factory=dict)  # requests from live workers, by endpoint
    busiest: dict = field(default_factory=dict)  # requests in ten seconds as a multiple of the rate limit, by endpoint
    successions: Counter = field(default_factory=Counter)  # events that kept their order, by what they followed
    filtered_out: int = 0
    violations: defaultdict = field(default_factory=lambda: defaultdict(list))  # by kind


class _Senders:
    def __init__(self, invocations, silences):
        self._silences = defaultdict(list)
        for each in silences:
            self._silences[each.sender].append(each)
        self._by_address = defaultdict(list)
        for each in sorted(invocations, key=lambda each: each.started):
            self._by_address[each.sender].append(each)

    def of(self, arrival):
        """The invocation that sent it. A request may be read after its sender has been killed."""
        invocations = self._by_address[arrival.sender]
        begun = bisect_right(invocations, arrival.at, key=lambda each: each.started)
        return invocations[begun - 1] if begun and arrival.sent <= invocations[begun - 1].ended else None

    def is_released(self, arrival):
        return bool((sender := self.of(arrival)) and sender.is_released)

    def met_silence(self, invocation, since, until):
        return any(_overlaps(each, since, until) for each in self._silences[invocation.sender])

    def death(self, arrival):
        sender = self.of(arrival)
        return sender.ended if sender and sender.killed else math.inf


def judge(evidence):
    verdict = Verdict()
    violations = verdict.violations
    endpoints = {each.name: each for each in evidence.endpoints}
    violations.update({kind: list(cases) for kind, cases in evidence.troubles.items() if cases})
    histories, received = defaultdict(list), defaultdict(list)
    senders = _Senders(evidence.invocations, evidence.silences)
    _judge_faults(verdict, evidence, senders)
    for arrival in evidence.arrivals:
        received[arrival.endpoint].append(arrival)
        if not senders.of(arrival):
            violations["sent by no invocation"].append(f"{arrival.event_id} from {arrival.sender}")
        if kind := _fault_in(arrival, endpoints[arrival.endpoint], evidence):
            violations[kind].append(f"{arrival.event_id} at {arrival.endpoint}")
        else:
            histories[arrival.event_id, arrival.endpoint].append(arrival)

    for endpoint in evidence.endpoints:
        spans = [(each.at, min(each.answered, senders.death(each))) for each in received[endpoint.name]]
        most = verdict.most_at_once[endpoint.name] = most_at_once(spans)
        if most > (limit := endpoint.max_concurrency or evidence.default_concurrency):
            violations["over maxConcurrency"].append(f"{most} at once at {endpoint.name}, which allows {limit}")
        if endpoint.rate_limit:
            _judge_pace(verdict, endpoint, received[endpoint.name])
        if endpoint.ordered:
            _judge_order(verdict, endpoint, evidence.committed.values(), histories)

    for hold in evidence.holds:
        for each in received[hold.endpoint]:
            if _breaks_hold(each, hold, senders, evidence.committed.get(each.event_id)):
                violations["sent while held"].append(f"{each.event_id} at {hold.endpoint}")
    replays = defaultdict(list)
    for each in sorted(evidence.replays, key=lambda each: each.asked):
        replays[each.event_id, each.endpoint].append(each)

    for event_id in evidence.committed.keys() - evidence.published:
        violations["never published"].append(event_id)
    for event_id in evidence.published - evidence.committed.keys():
        violations["published but not committed"].append(event_id)

    for event_id, event in evidence.committed.items():
        for endpoint in (each for each in evidence.endpoints if each.subscribes_to(event)):
            if not endpoint.passes(event):
                verdict.filtered_out += 1
                continue
            verdict.expected[endpoint.name] += 1
            key = event_id, endpoint.name
            _judge_delivery(verdict, event, endpoint, histories[key], replays[key], senders, evidence)
    return verdict


def _judge_delivery(verdict, event, endpoint, history, replays, senders, evidence):
    violations, where = verdict.violations, f"{event.id} at {endpoint.name}"
    given_up = endpoint.rejects(event.number) and len(history) >= endpoint.attempts
    if not (given_up or any(each.acknowledged for each in history)):
        violations["lost"].append(where)
    elif any(each.accepted < math.inf and history[-1].at < each.asked for each in replays):
        violations["replay lost"].append(where)
    if len({each.digest for each in history}) > 1:
        violations["body changed"].append(where)
    for earlier, later in pairwise(history):
        if not earlier.acknowledged:
            is_early = later.at - earlier.at < endpoint.shortest_wait / evidence.speed
            if is_early and not _use_a_replay(replays, earlier, later, senders):
                violations["retried early"].append(where)
        elif cause := _cause(earlier, later, endpoint, senders, evidence.outages):
            verdict.duplicates[cause] += 1
        elif _use_a_replay(replays, earlier, later, senders):
            verdict.duplicates["replay"] += 1
        else:
            violations["unexplained duplicate"].append(where)


def _use_a_replay(replays, earlier, later, senders):
    """Take from `replays` one that can have led to `later`, so that each explains only one request.

    One that was stored before the sender of `earlier` even started has been served by that request.
    """
    started = sender.started if (sender := senders.of(earlier)) else earlier.sent
    if found := next((each for each in replays if each.asked <= later.at and started <= each.accepted), None):
        replays.remove(found)
    return bool(found)


def _breaks_hold(arrival, hold, senders, event):
    """A request may arrive during a hold only if it can have been claimed before."""
    if not hold.started < arrival.at < hold.ended:
        return False
    sender = senders.of(arrival)
    if not sender or sender.started > hold.started or (event and event.begun_at > hold.started):
        return True
    return arrival.at > hold.started + STARTING_SECONDS and not senders.met_silence(sender, hold.started, arrival.at)


def most_at_once(spans):
    """Of these starts and ends. One that ends as another starts does not overlap it."""
    changes = sorted(change for start, end in spans if start < end for change in ((start, 1), (end, -1)))
    return max(accumulate(step for _, step in changes), default=0)


def _judge_faults(verdict, evidence, senders):
    verdict.faults = bites.counted(evidence, senders)
    for case in bites.missing(evidence.chosen, verdict.faults):
        verdict.violations["a fault did not bite"].append(case)
    for each in evidence.silences:
        if (seconds := each.ended - each.started) > SILENT_SECONDS:
            verdict.violations["hung on a silent connection"].append(f"{each.sender} for {seconds:.0f} s")
    for each in evidence.timeouts:
        if not senders.met_silence(each, each.started, each.ended):
            verdict.violations["timed out without a cause"].append(each.sender)


def _judge_pace(verdict, endpoint, arrivals):
    most = flow.busiest_window(arrivals)
    verdict.busiest[endpoint.name] = round(most / endpoint.rate_limit, 2)
    if most > flow.MOST_IN_A_WINDOW * endpoint.rate_limit:
        case = f"{most} in ten seconds at {endpoint.name}, which allows {endpoint.rate_limit} a second"
        verdict.violations["over rateLimit"].append(case)


def _judge_order(verdict, endpoint, events, histories):
    """No request at all may come before the event ahead is finished, and so no acknowledgement can."""
    for earlier, later in flow.successions(filter(endpoint.wants, events)):
        ahead, behind = (histories[each.id, endpoint.name] for each in (earlier, later))
        if behind and behind[0].at < flow.finished_at(ahead, endpoint.attempts):
            verdict.violations["out of order"].append(f"{later.id} did not wait for {earlier.id} at {endpoint.name}")
        elif behind:
            taken = [each.acknowledged for each in ahead]
            verdict.successions["an acknowledgement" if taken[0] else "a retry" if any(taken) else "a dead letter"] += 1


def _fault_in(arrival, endpoint, evidence):
    if arrival.data is None:
        return "bad signature"
    if arrival.event_id in evidence.rolled_back:
        return "rolled back but sent"
    if not (event := evidence.committed.get(arrival.event_id)):
        return "never emitted"
    if not endpoint.subscribes_to(event):
        return "not subscribed"
    if not endpoint.wants(event):
        return "filtered out but sent"
    return "wrong data" if arrival.data != event.data else None


def _cause(earlier, later, endpoint, senders, outages):
    """What kept the acknowledgement of `earlier` from being recorded, if anything that was injected did.

    It must have struck the invocation that sent the request, before that had time to record the answer. Even so, the
    repeat must have waited for the lease, which began within the invocation and outlasts the request's deadline.
    """
    if not (sender := senders.of(earlier)):
        return None
    if later.at < max(sender.started + LEASE_MARGIN_SECONDS, earlier.sent) + endpoint.timeout_seconds:
        return None
    recorded_by = earlier.answered + RECORDING_SECONDS
    if sender.killed and sender.ended <= recorded_by:
        return "kill"
    unrecorded = earlier.sent, min(sender.ended, recorded_by)
    if senders.met_silence(sender, *unrecorded):
        return "silence"
    return next((each.cause for each in outages if _overlaps(each, *unrecorded)), None)


def _overlaps(span, since, until):
    return span.started <= until and since <= span.ended
