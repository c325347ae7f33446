"""Measure what hanging endpoints, backlogs and a huge event cost their neighbours, and what waiting costs the bill."""

import argparse
import sys
from functools import partial

from tests.chaos.isolation import backlog, bill, customers, hanging, matching

CASES = {
    "hanging": hanging.measure,
    "unpublished": partial(backlog.measure, published=False),
    "published": partial(backlog.measure, published=True),
    "matching": matching.measure,
    "customers": customers.measure,
    "bill": bill.measure,
}


def main():
    parser = argparse.ArgumentParser("python -m tests.chaos.isolation", description=__doc__)
    parser.add_argument("only", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--scale", type=float, default=1, help="below 1, shortens the runs and shrinks the backlogs")
    options = parser.parse_args()
    if unknown := set(options.only) - set(CASES):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(CASES)}")
    if not 0 < options.scale <= 10:
        parser.error("--scale must be above 0 and at most 10")
    missed = False
    for name in options.only or CASES:
        for line, met in CASES[name](options.scale):
            print(f"{name}: {line}: {'met' if met else 'MISSED'}", flush=True)
            missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
