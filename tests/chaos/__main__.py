"""Emit events while workers, Postgres, the network and AWS fail, then check what arrived."""

import argparse
import json
import math
import pickle
import sys
from pathlib import Path

from authwire.local import wiring
from tests.chaos.run import FAULTS, run
from tests.chaos.verdict import judge

_EVIDENCE = "evidence.pickle"


def main():
    parser = argparse.ArgumentParser("python -m tests.chaos", description=__doc__)
    add = parser.add_argument
    add("--seed", type=int, nargs="+", action="extend", metavar="N", help="one run for each (default: 1)")
    add("--events", type=_from(100, 1_000_000), default=10_000, metavar="N", help="events to commit (default: 10,000)")
    add("--faults", nargs="*", choices=FAULTS, default=FAULTS, help="which to inject (default: all)")
    add("--workers", type=_from(2, 40), default=wiring.WORKER_CONCURRENCY, metavar="N", help="processes (default: 10)")
    add("--pace", type=_from(1, 10_000), default=150, metavar="N", help="events a second, at most (default: 150)")
    add("--minutes", type=_from(1, 10_000), default=math.inf, metavar="N", help="emit for no longer, then judge")
    add("--patience", type=_from(1, 600), default=90, metavar="S", help="give up after so long without progress")
    add("--sabotage", choices=("relay", "worker"), help="break that handler, to see the run fail")
    add("--json", action="store_true", help="print a line of JSON for each run")
    add("--keep", type=Path, metavar="FOLDER", help="keep each seed's records, logs and database there")
    add("--judge", type=Path, metavar="FOLDER", help="run nothing, and judge again what --keep has kept")
    options = vars(parser.parse_args())
    seeds, show = options.pop("seed") or [1], json.dumps if options.pop("json") else _in_words
    keep, kept = options.pop("keep"), options.pop("judge")
    if options["sabotage"] and "upgrade" in options["faults"]:
        parser.error("--sabotage breaks only today's code, so choose --faults without upgrade")
    for seed in seeds:
        if keep and (keep / str(seed)).exists():
            parser.error(f"--keep: {keep / str(seed)} exists already")
        if kept and not (kept / str(seed) / _EVIDENCE).exists():
            parser.error(f"--judge: {kept} has no records of seed {seed}")

    failed = False
    for seed in seeds:
        evidence = pickle.loads((kept / str(seed) / _EVIDENCE).read_bytes()) if kept else _run(seed, keep, options)
        figures = _figures(seed, evidence, judge(evidence))
        print(show(figures), flush=True)
        failed |= bool(figures["violations"])
    return int(failed)


def _run(seed, keep, options):
    if not keep:
        return run(seed, **options)
    folder = keep.resolve() / str(seed)
    folder.mkdir(parents=True)
    evidence = run(seed, folder=folder, **options)
    (folder / _EVIDENCE).write_bytes(pickle.dumps(evidence))
    return evidence


def _from(least, most):
    def number(text):
        if not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least:,} to {most:,}")
        return int(text)

    return number


def _figures(seed, evidence, verdict):
    return {
        "seed": seed,
        "seconds": round(evidence.seconds),
        "committed": len(evidence.committed),
        "rolledBack": len(evidence.rolled_back),
        "deliveries": verdict.expected.total(),
        "owed": {each.name: verdict.expected[each.name] for each in evidence.endpoints},
        "faults": dict(sorted(verdict.faults.items())),
        "duplicates": dict(verdict.duplicates),
        "mostAtOnce": verdict.most_at_once,
        "inOrder": dict(sorted(verdict.successions.items())),
        "filteredOut": verdict.filtered_out,
        "busiestTenSeconds": verdict.busiest,
        "violations": dict(verdict.violations),
    }


def _in_words(figures):
    def counted(counts, form):
        return ", ".join(form.format(name=name, count=count) for name, count in counts.items()) or "none"

    lines = [
        f"Seed {figures['seed']}: {'FAILED' if figures['violations'] else 'passed'} in {figures['seconds']} s",
        "  events      {committed:,} committed, {rolledBack:,} rolled back, {deliveries:,} deliveries due".format(
            **figures
        ),
        f"  due         {counted(figures['owed'], '{count:,} to {name}')}",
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
