"""How closely ten worker processes keep a backlog to its `rateLimit`, by the receiver's records. Rates run in turn."""

import argparse
import sys
import time
from bisect import bisect_left, bisect_right

import psycopg

import authwire
from authwire.local import wiring
from tests.chaos.flow import MOST_IN_A_WINDOW, WINDOW_SECONDS
from tests.chaos.isolation import traffic
from tests.chaos.receivers import Endpoint
from tests.chaos.stage import staged

_RATES = (5, 20, 200, 0.2, 1, 3)
_LEAST_IN_A_WINDOW = 8  # times the rate
_SLOW = 5  # below this rate, ten seconds hold too few requests to be judged


def main():
    parser = argparse.ArgumentParser("make bench-pace", description=__doc__)
    parser.add_argument("rates", nargs="*", type=float, default=_RATES, metavar="RATE", help=f"default: {_RATES}")
    parser.add_argument("--seconds", type=float, default=30, help="how long each backlog should last (default: 30)")
    options = parser.parse_args()
    if not 15 <= options.seconds <= 600:
        parser.error("--seconds must be from 15 to 600")
    if not all(2 / options.seconds <= rate <= 1000 for rate in options.rates):
        parser.error("a rate must be at most 1,000, and allow two requests within --seconds")
    endpoints = [
        Endpoint(f"paced-{number}", (f"order.step{number}",), answer_seconds=0.01, rate_limit=rate)
        for number, rate in enumerate(options.rates)
    ]
    print("| Rate | Achieved | Any ten seconds, times the rate | A worker awake | Workers awake, mean | Target | |")
    print("|---|---|---|---|---|---|---|", flush=True)
    missed = False
    with staged(endpoints, workers=wiring.WORKER_CONCURRENCY) as stage:
        for endpoint in endpoints:
            times = _drain(stage, endpoint, round(endpoint.rate_limit * options.seconds) + 1, options.seconds)
            cells, met = _figures(endpoint.rate_limit, times, traffic.spans_awake(stage, times[0], times[-1]))
            print(f"| {' | '.join(cells)} | {'met' if met else '**missed**'} |", flush=True)
            missed |= not met
    return int(missed)


def _drain(stage, endpoint, count, seconds):
    """Gives when each request came. It returns once the queue is empty, so that the next rate starts afresh."""
    deadline = time.monotonic() + 2 * seconds + traffic.PATIENCE_SECONDS
    with psycopg.connect(stage.postgres.url(), autocommit=True) as connection:
        with connection.transaction():
            ids = [str(authwire.emit(connection, endpoint.events[0], n, {"number": n})) for n in range(count)]
        authwire.publish(connection, ids)
    while True:
        arrivals = [each for each in list(stage.receivers.arrivals) if each.endpoint == endpoint.name]
        if len(arrivals) >= count and not len(stage.cloud.queue) and not stage.workers.busy:
            break
        assert time.monotonic() < deadline, f"{len(arrivals)} of {count} came; {len(stage.cloud.queue)} messages left"
        time.sleep(0.5)
    traffic.check_handlers(stage)
    assert sorted(each.event_id for each in arrivals) == sorted(ids), "not every event came exactly once"
    return sorted(each.at for each in arrivals)


def _figures(rate, times, awake):
    seconds = times[-1] - times[0]
    achieved = (len(times) - 1) / seconds
    least, most = (count / rate for count in _extremes(times))
    low, high = _LEAST_IN_A_WINDOW, MOST_IN_A_WINDOW
    if rate < _SLOW:
        low, high = low / WINDOW_SECONDS, high / WINDOW_SECONDS
        target, met = f"{low} to {high} times the rate achieved", low <= achieved / rate <= high
    else:
        target, met = f"{low} to {high} in any ten seconds", low <= least and most <= high
    shares = f"{_covered(awake) / seconds:.1%}", f"{traffic.total(awake) / seconds:.2f}"
    return (f"{rate:g}/s", f"{achieved:,.2f}/s", f"{least:.2f} to {most:.2f}", *shares, target), met


def _extremes(times):
    """The fewest and the most in ten seconds. The emptiest begin just after a request, and the fullest with one."""
    whole = [at for at in times if at + WINDOW_SECONDS <= times[-1]]
    after = (bisect_right(times, at + WINDOW_SECONDS) - bisect_right(times, at) for at in whole)
    since = (bisect_left(times, at + WINDOW_SECONDS) - bisect_left(times, at) for at in times)
    return min(after, default=0), max(since)


def _covered(spans):
    """The time within at least one of them."""
    covered = reached = 0
    for started, ended in sorted(spans):
        covered += max(0, ended - max(started, reached))
        reached = max(reached, ended)
    return covered


if __name__ == "__main__":
    sys.exit(main())
