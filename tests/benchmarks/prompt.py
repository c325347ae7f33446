"""How soon an event from the application's own transaction arrives, when only the prompt relay publishes it."""

import math
import random
import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

from authwire.local import wiring
from tests.benchmarks.rig import DATA, Figure
from tests.chaos.fleet import Workers
from tests.chaos.process import Died
from tests.chaos.queue import Queue

_PASSES = 5
_PATIENCE_SECONDS = 20


def commit_to_receipt(rig):
    """Commits come at random moments. Each pass starts at a commit, in the process that is not watching."""
    system, chance = rig.deploy(), random.Random(0)
    system.endpoint()
    rig.cloud.queue = Queue()
    relays = [system.process(wiring.RELAY, AUTHWIRE_PROMPT_RELAY="true") for _ in range(2)]
    workers = Workers(wiring.WORKER, 1, rig.cloud.queue, variables=system.variables, log=rig.log)
    each_pass, waits = rig.sized(20), []
    with closing(workers), ThreadPoolExecutor(2) as schedule:

        def start_pass(number):
            return schedule.submit(relays[number % 2].invoke, {}, seconds=wiring.PROMPT_RELAY_TIMEOUT_SECONDS)

        try:
            workers.wait_until_warm()
            rig.tally()
            watching = start_pass(0)
            _one_event(rig, system)  # the worker's first delivery decrypts its secret and connects
            for number in range(1, _PASSES + 1):
                assert not watching.done(), "a pass ended before the next had started"
                relieved, watching = watching, start_pass(number)
                for _ in range(each_pass):
                    waits.append(_one_event(rig, system))
                    time.sleep(chance.uniform(0, 0.2))
                assert not relieved.result(_PATIENCE_SECONDS)["errors"]
        finally:
            for relay in relays:
                relay.kill()
    with suppress(Died):
        watching.result()
    assert not workers.mishaps, workers.mishaps
    p95 = sorted(waits)[math.ceil(0.95 * len(waits)) - 1]
    yield Figure(
        f"Commit to receipt for an SQL event with no `publish`, over {_PASSES} changes of pass",
        f"p95 {p95 * 1000:.0f} ms (median {statistics.median(waits) * 1000:.0f} ms,"
        f" slowest of {len(waits)} {max(waits) * 1000:.0f} ms)",
        "p95 under a second",
        p95 < 1,
    )


def _one_event(rig, system):
    with system.db.transaction():
        (event_id,) = system.db.execute("SELECT authwire.emit('user.updated', 'ada', %s)::text", (DATA,)).fetchone()
        committing = time.monotonic()
    while not (tally := rig.tally())["arrivals"]:
        assert time.monotonic() < committing + _PATIENCE_SECONDS, "an event did not arrive"
        time.sleep(0.03)
    assert [each for _, each in tally["arrivals"]] == [event_id], tally
    return tally["last"] - committing
