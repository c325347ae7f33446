"""Prints a Markdown table, a row as each figure is ready. Name some measurements to run only those."""

import argparse
import os
import platform
import sys

from tests.benchmarks import footprint, latency, rig, scale, throughput

MEASUREMENTS = {
    "throughput": throughput.against_the_limit,
    "round-trips": throughput.round_trips,
    "fan-out": throughput.fan_out,
    "imports": footprint.cold_imports,
    "memory": footprint.peak_memory,
    "latency": latency.commit_to_receipt,
    "outbox": latency.outbox_cost,
    "history": scale.long_history,
}


def main():
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("only", nargs="*", metavar="NAME", help=", ".join(MEASUREMENTS))
    chosen = parser.parse_args().only or MEASUREMENTS
    if unknown := set(chosen) - set(MEASUREMENTS):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(MEASUREMENTS)}")
    out = sys.stdout
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Measure | Result | Target | |\n|---|---|---|---|", flush=True)
    with rig.running() as running:
        for name in chosen:
            for figure in MEASUREMENTS[name](running):
                verdict = {True: "met", False: "**missed**", None: ""}[figure.met]
                print(f"| {figure.measure} | {figure.result} | {figure.target} | {verdict} |", file=out, flush=True)


if __name__ == "__main__":
    main()
