"""Prints a Markdown table, a row as each figure is ready. Name some measurements to run only those."""

import argparse
import os
import platform
import subprocess
import sys
from functools import partial

from tests.benchmarks import (
    crowds,
    customer_lists,
    customers,
    fan_out,
    footprint,
    importing,
    large_jobs,
    latency,
    prompt,
    relay,
    rig,
    scale,
    speeds,
    templates,
    throughput,
    transactions,
    watch,
)
from tests.support.release import REPOSITORY

MEASUREMENTS = {
    "throughput": throughput.against_pgqueuer,
    "order": speeds.order_and_filters,
    "demanding": speeds.oauth2_and_a_template,
    "lone": latency.lone_event,
    "prompt": prompt.commit_to_receipt,
    "relay": relay.publishing,
    "retention": relay.retention,
    "million": large_jobs.a_million,
    "fan-out": fan_out.ten_times_the_endpoints,
    "customer-lists": customer_lists.a_hundred_times_the_customers,
    "customers": customers.a_hundred_times_the_customers,
    "filters": crowds.filtered,
    "templates": templates.worst_cases,
    "waiting": crowds.waiting,
    "secrets": crowds.secrets,
    "uncommitted": transactions.uncommitted,
    "snapshot": transactions.old_snapshot,
    "imports": footprint.cold_imports,
    "memory": footprint.peak_memory,
    "outbox": latency.outbox_cost,
    "history": scale.long_history,
    "watch": watch.large_statements,
    "watched-row": watch.against_the_last_release,
    "backfill": watch.ten_times_the_backfill,
    "users": importing.ten_times_the_users,
    "users-quietly": partial(importing.ten_times_the_users, options=["--quiet-events"]),
}
# Parts of the above, for tuning. They run only when named.
PARTS = {f"throughput-{delay}": partial(throughput.at_one_delay, delay=delay) for delay in throughput.CASES}


def main():
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    known = MEASUREMENTS | PARTS
    parser.add_argument("only", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--scale", type=float, default=1, help="below 1, shrinks the work to try the benchmark out")
    parser.add_argument("--against", type=_commit, metavar="COMMIT", help="compare a plain endpoint's speed with it")
    options = parser.parse_args()
    chosen = options.only
    if options.against:
        known["against"] = partial(speeds.against_a_commit, commit=options.against)
        chosen = ["against", *chosen]
    chosen = chosen or MEASUREMENTS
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


def _commit(name):
    """Its hash, since trees are kept by name once unpacked, and a branch moves."""
    command = ["git", "rev-parse", "--verify", "--quiet", "--end-of-options", f"{name}^{{commit}}"]
    if not (found := subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True).stdout.strip()):
        raise argparse.ArgumentTypeError(f"git knows no commit {name!r}")
    return found


if __name__ == "__main__":
    main()
