"""Times each handler's import from what `sam build` made, with its bytecode and without. `make bench-cold` runs it."""

import argparse
import subprocess
import tempfile
from pathlib import Path
from statistics import median

from tests.deploy.emulated.artifacts import Unpacked
from tests.deploy.template import FUNCTIONS, ROOT


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--built", type=Path, default=ROOT / ".aws-sam/build", help="built for this kind of machine")
    parser.add_argument("--python", default="python3.13")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    if arguments.rounds < 1:
        parser.error("--rounds must be at least 1")
    if not all((arguments.built / name).is_dir() for name in (*FUNCTIONS.values(), "RuntimeLayer")):
        parser.error(f"{arguments.built} holds no whole build. Run `sam build` first")
    try:  # the interpreter itself, since a version manager's shim needs an environment that a function lacks
        asked = "import sys; assert sys.version_info[:2] == (3, 13); print(sys.executable)"
        python = subprocess.check_output([arguments.python, "-c", asked], text=True).strip()
    except (OSError, subprocess.CalledProcessError):
        parser.error(f"{arguments.python} does not run Python 3.13. Name one with --python")

    with tempfile.TemporaryDirectory() as scratch:
        built = Unpacked(arguments.built, Path(scratch, "built"))
        bare = Unpacked(arguments.built, Path(scratch, "bare"), bytecode=False)
        print("| Handler | As built | Without bytecode | Ratio | Files compiled |\n|---|---|---|---|---|")
        for function in ("api", "worker", "relay"):
            rounds = [(built.start(python, function), bare.start(python, function)) for _ in range(arguments.rounds)]
            fast, slow = (median(seconds for seconds, _ in side) for side in zip(*rounds, strict=True))
            compiled = " against ".join(str(len(files)) for _, files in rounds[-1])
            print(f"| {function} | {fast:.2f} s | {slow:.2f} s | {slow / fast:.1f} | {compiled} |", flush=True)


if __name__ == "__main__":
    main()
