"""One worker process draining a backlog, against a pgqueuer job that signs and posts, and against bare aiohttp."""

import statistics
from dataclasses import dataclass
from functools import partial

from authwire.local import wiring
from tests.benchmarks.rig import DATA, SLOTS, Figure, in_turn
from tests.support.system import SECRET


@dataclass(frozen=True)
class Case:
    events: int
    target: float
    # pgqueuer's best: of batches of 10, 25, 50 and 100 (half its slots, which is its limit), and of asyncpg with one
    # connection, asyncpg with a pool, and psycopg.
    batch_size: int
    pooled: bool


# By the receiver's delay in milliseconds.
CASES = {0: Case(3000, 1.1, 50, True), 50: Case(3000, 1.2, 50, True), 250: Case(2000, 1.0, 25, False)}
_RIVALS = wiring.FunctionSpec("tests.benchmarks.rivals", 600)
_ROUNDS = 3
_SPREAD_DELAY, _SPREAD_ENDPOINTS = 250, 20


def against_pgqueuer(rig):
    for delay in CASES:
        yield from at_one_delay(rig, delay)
        rig.cleanup.close()


def at_one_delay(rig, delay):
    case, system = CASES[delay], rig.deploy()
    url = system.endpoint(delay, maxConcurrency=SLOTS)["url"]
    rival = partial(_rival, rig, system.process(_RIVALS), url)
    contenders = [
        partial(backlog, system),
        partial(rival, rival="pgqueuer", database_url=rig.database(), batch_size=case.batch_size, pooled=case.pooled),
        partial(rival, rival="aiohttp"),
    ]
    if delay == _SPREAD_DELAY:
        contenders.append(_spread(rig))
    for contender in contenders:
        contender(rig.sized(2 * SLOTS))  # which opens the connections, and decrypts the secrets
    count = rig.sized(case.events)
    results = in_turn(_ROUNDS, *(partial(contender, count) for contender in contenders))
    assert all(each.most_at_once <= SLOTS for drains in results for each in drains)
    ours, pgqueuer, bare, *spread = (rate(count, drains) for drains in results)
    yield Figure(
        f"A backlog, to a receiver that takes {delay} ms",
        f"{ours / pgqueuer:.2f} times ({_rates(count, results[0])}; pgqueuer {pgqueuer:,.0f}/s;"
        f" bare aiohttp {bare:,.0f}/s)",
        f"{case.target} times pgqueuer or more",
        ours / pgqueuer >= case.target,
    )
    for each in spread:
        yield Figure(
            f"The same, spread over {_SPREAD_ENDPOINTS} endpoints at their defaults",
            f"{each / ours:.0%} ({_rates(count, results[-1])})",
            "At least 80% of that",
            each / ours >= 0.8,
        )


def backlog(system, count, types=("user.updated",)):
    events = system.commit(count, types)
    system.db.execute("ANALYZE")  # as pgqueuer's tables are, so that neither depends on when autovacuum comes by
    return system.drain(events)


def rate(count, drains):
    return count / statistics.median(each.seconds for each in drains)


def _rates(count, drains):
    receipts = count / statistics.median(each.to_last_receipt for each in drains)
    return f"{rate(count, drains):,.0f}/s, and {receipts:,.0f}/s up to the last receipt"


def _rival(rig, process, url, count, **options):
    rig.tally()
    job = {"url": url, "secret": SECRET, "count": count, "data": DATA, "slots": SLOTS}
    return rig.drained(*process.invoke(job | options))


def _spread(rig):
    system, types = rig.deploy(), [f"order.step{number}" for number in range(_SPREAD_ENDPOINTS)]
    for name in types:
        system.call("POST", "/api/admin/event-types", {"name": name})
        system.endpoint(f"{_SPREAD_DELAY}/{name}", events=[name])
    return partial(backlog, system, types=types)
