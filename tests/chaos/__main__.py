"""Emit events while killing workers, restarting Postgres and spoiling AWS calls, then check what arrived."""

import argparse
import json
import sys

from authwire.local import wiring
from tests.chaos.run import FAULTS, run


def main():
    parser = argparse.ArgumentParser("python -m tests.chaos", description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, nargs="+", action="extend", metavar="N", help="one run for each (default: 1)")
    add("--events", type=_from(100, 100_000), default=10_000, metavar="N", help="events to commit (default: 10,000)")
    add("--faults", nargs="*", choices=FAULTS, default=FAULTS, help="which to inject (default: all)")
    add("--workers", type=_from(2, 40), default=wiring.WORKER_CONCURRENCY, metavar="N", help="processes (default: 10)")
    add("--patience", type=_from(1, 600), default=90, metavar="S", help="give up after so long without progress")
    add("--sabotage", choices=("relay", "worker"), help="break that handler, to see the run fail")
    add("--json", action="store_true", help="print a line of JSON for each run")
    options = vars(parser.parse_args())
    seeds, show = options.pop("seed") or [1], json.dumps if options.pop("json") else _in_words

    failed = False
    for seed in seeds:
        figures = _figures(seed, run(seed, **options))
        print(show(figures), flush=True)
        failed |= bool(figures["violations"])
    return int(failed)


def _from(least, most):
    def number(text):
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least:,} to {most:,}")
        return int(text)

    return number


def _figures(seed, result):
    return {
        "seed": seed,
        "seconds": round(result.seconds),
        "committed": result.committed,
        "rolledBack": result.rolled_back,
        "deliveries": result.verdict.expected,
        "faults": dict(sorted(result.faults.items())),
        "duplicates": dict(result.verdict.duplicates),
        "mostAtOnce": result.verdict.most_at_once,
        "inOrder": dict(sorted(result.verdict.successions.items())),
        "filteredOut": result.verdict.filtered_out,
        "busiestTenSeconds": result.verdict.busiest,
        "violations": dict(result.verdict.violations),
    }


def _in_words(figures):
    def counted(counts, form):
        return ", ".join(form.format(name=name, count=count) for name, count in counts.items()) or "none"

    lines = [
        f"Seed {figures['seed']}: {'FAILED' if figures['violations'] else 'passed'} in {figures['seconds']} s",
        "  events      {committed:,} committed, {rolledBack:,} rolled back, {deliveries:,} deliveries due".format(
            **figures
        ),
        f"  faults      {counted(figures['faults'], '{count:,} {name}')}",
        f"  duplicates  {counted(figures['duplicates'], '{count:,} by {name}')}",
        f"  at once     at most {counted(figures['mostAtOnce'], '{count} at {name}')}",
        f"  in order    {counted(figures['inOrder'], '{count:,} after {name}')}",
        f"  filtered    {figures['filteredOut']:,} not due",
        f"  in 10 s     at most {counted(figures['busiestTenSeconds'], '{count} times the rate at {name}')}",
    ]
    lines += [f"  {kind}: {len(cases):,}, such as {cases[0]}" for kind, cases in figures["violations"].items()]
    return "\n".join(lines)


if __name__ == "__main__":
    sys.exit(main())
