"""One chaos run: emit under faults, wait for the system to come to rest, and judge."""

import json
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import psycopg

from authwire.local import wiring
from tests.chaos import application
from tests.chaos.application import TYPES, Application
from tests.chaos.blows import Blows
from tests.chaos.receivers import Endpoint
from tests.chaos.stage import staged
from tests.chaos.verdict import Evidence, Verdict, judge

FAULTS = ("kills", "postgres", "calls", "messages")
SPEED = 60
_SMALL_AND_ALIVE = {
    "filter": {"eventType": [{"anything-but": "user.deleted"}], "data": {"size": [{"numeric": ["<", 4]}]}},
    "passes": lambda event: event.type != "user.deleted" and event.data["size"] < 4,
}
# Each takes a moment to answer, or its requests could never be seen to overlap.
_UNPACED = (
    Endpoint("quick", TYPES, answer_seconds=0.01),
    Endpoint("slow", TYPES[:2], format="authgear", answer_seconds=0.1),
    Endpoint("flaky", TYPES[1:], format="skygear", answer_seconds=0.01, refusing=0.1),
    Endpoint("token", TYPES[:1], format="authhero", answer_seconds=0.01),
    Endpoint("neighbour", TYPES, tenant="other", answer_seconds=0.01),
    Endpoint("narrow", TYPES[:1], tenant="other", timeout_seconds=5, max_concurrency=3, answer_seconds=0.15),
    Endpoint("ordered", TYPES[:2], ordered=True, answer_seconds=0.02, refusing=0.1, rejecting=0.04, max_attempts=3),
    Endpoint("filtered", TYPES, format="authgear", answer_seconds=0.01, **_SMALL_AND_ALIVE),
)
_PACED = (
    Endpoint("paced", TYPES[:1], answer_seconds=0.01, refusing=0.1),
    Endpoint("choosy", TYPES, ordered=True, answer_seconds=0.01, refusing=0.1, **_SMALL_AND_ALIVE),
)
_TENANTS = ("default",) * 4 + ("other",)
_UNFINISHED = """
    SELECT (SELECT count(*) FROM authwire.unrouted_events)
         + (SELECT count(*) FROM authwire.outbound_events WHERE publish_status <> 'published')
         + (SELECT count(*) FROM authwire.deliveries WHERE relay_at IS NOT NULL)
"""


@dataclass(frozen=True)
class Result:
    committed: int
    rolled_back: int
    faults: Counter
    verdict: Verdict
    seconds: float


def run(seed, *, events, faults, workers, patience, sabotage=None):
    broken = {}
    if sabotage:
        broken[sabotage] = replace(getattr(wiring, sabotage.upper()), module=f"tests.chaos.sabotage.{sabotage}")
    # Low enough for a backlog that lasts over ten seconds, and high enough not to prolong the run by much.
    rate = min(20, max(8, events // 200))
    endpoints = (*_UNPACED, *(replace(each, rate_limit=rate) for each in _PACED))
    with staged(endpoints, workers=workers, relays=2, speed=SPEED, seed=seed, **broken) as stage:
        started = time.monotonic()
        deadline = started + 200 + events / 15
        mischief, blows = stage.cloud.mischief, Blows(stage, seed)
        mischief.calls, mischief.messages = "calls" in faults, "messages" in faults
        app = Application(stage, application.plan(seed, events - 1, _TENANTS), deadline)
        _emit_under(app, blows.plan(faults, events))
        at_rest = _wait_for_rest(stage, patience, deadline)
        # A worker that is awake finds events whose message was dropped. Only the relay can find this last one.
        mischief.calls, mischief.dropping_next = False, mischief.messages
        app.commit_one_more()
        at_rest = at_rest and _wait_for_rest(stage, patience, deadline)

        evidence = Evidence(
            endpoints,
            app.committed,
            app.rolled_back,
            list(stage.receivers.arrivals),
            {json.loads(message)["eventId"] for message in stage.cloud.published},
            list(stage.workers.invocations),
            blows.outages,
            speed=SPEED,
            default_concurrency=5 * workers,
        )
        verdict = judge(evidence)
        others = {
            "never came to rest": [] if at_rest else [f"{len(stage.cloud.queue)} messages left"],
            "handler failed": stage.workers.mishaps + stage.relays.mishaps,
            "in the dead-letter queue": [each.body for each in stage.cloud.queue.dead_letters],
        }
        verdict.violations.update({kind: cases for kind, cases in others.items() if cases})
        return Result(len(app.committed), len(app.rolled_back), mischief.counts, verdict, time.monotonic() - started)


def _emit_under(app, blows):
    abandoned = threading.Event()

    def strike():
        for progress, blow in blows:
            while app.progress < progress:
                if abandoned.wait(0.01):
                    return
            blow()

    with ThreadPoolExecutor(1) as pool:
        striking = pool.submit(strike)
        try:
            app.run()
        except BaseException:
            abandoned.set()
            raise
        striking.result()


def _wait_for_rest(stage, patience, deadline):
    """The database only says when to stop waiting. Every message is seen off too: any could cause a duplicate."""
    state, changed = None, time.monotonic()
    with psycopg.connect(stage.postgres.url(), autocommit=True) as connection:
        while time.monotonic() < min(deadline, changed + patience):
            (unfinished,) = connection.execute(_UNFINISHED).fetchone()
            if not (unfinished or len(stage.cloud.queue) or stage.workers.busy):
                return True
            if state != (state := (unfinished, len(stage.cloud.queue), len(stage.receivers.arrivals))):
                changed = time.monotonic()
            time.sleep(0.25)
    return False
