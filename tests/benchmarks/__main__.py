"""Prints a Markdown table, a row as each figure is ready. Name some measurements to run only those."""

import argparse
import os
import platform
import sys
from functools import partial

from tests.benchmarks import footprint, large_jobs, latency, prompt, relay, rig, scale, throughput, warm, watch

MEASUREMENTS = {
    "throughput": throughput.against_pgqueuer,
    "lone": latency.lone_event,
    "prompt": prompt.commit_to_receipt,
    "relay": relay.publishing,
    "retention": relay.retention,
    "million": large_jobs.a_million,
    "round-trips": warm.round_trips,
    "fan-out": warm.fan_out,
    "imports": footprint.cold_imports,
    "memory": footprint.peak_memory,
    "outbox": latency.outbox_cost,
    "history": scale.long_history,
    "watch": watch.large_statements,
}
# Parts of the above, for tuning. They run only when named.
PARTS = {f"throughput-{delay}": partial(throughput.at_one_delay, delay=delay) for delay in throughput.CASES}


def main():
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    known = MEASUREMENTS | PARTS
    parser.add_argument("only", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--scale", type=float, default=1, help="below 1, shrinks the work to try the benchmark out")
    options = parser.parse_args()
    chosen = options.only or MEASUREMENTS
    if unknown := set(chosen) - set(known):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(known)}")
    if not 0 < options.scale <= 10:
        parser.error("--scale must be above 0 and at most 10")
    out = sys.stdout
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Measure | Result | Target | |\n|---|---|---|---|", flush=True)
    with rig.running(options.scale) as running:
        for name in chosen:
            for figure in known[name](running):
                verdict = {True: "met", False: "**missed**", None: ""}[figure.met]
                print(f"| {figure.measure} | {figure.result} | {figure.target} | {verdict} |", file=out, flush=True)
            running.cleanup.close()


if __name__ == "__main__":
    main()
