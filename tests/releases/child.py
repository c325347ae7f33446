"""What runs inside one version: `python -P child.py SOURCE CLOCK_FILE ACTION [ARGUMENT...]`.

Every version runs this file, so it may use only what they all have.
"""

import json
import os
import runpy
import sys
import traceback
from datetime import timedelta
from importlib import import_module
from pathlib import Path


def handler(name):
    """Call a Lambda handler for each line of standard input, and answer each with a line."""
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # the handler's log
    function = import_module(f"authwire.handlers.{name}").handler
    context = import_module("authwire.local.functions").Context
    for line in sys.stdin:
        event, seconds = json.loads(line)
        try:
            answer = {"result": function(event, context(name, seconds))}
        except Exception:
            answer = {"error": traceback.format_exc()}
        print(json.dumps(answer), file=answers)


def command(*arguments):
    sys.argv = ["authwire", *arguments]
    import_module("authwire.cli.main").main()


def script(path, *arguments):
    sys.argv = [path, *arguments]
    runpy.run_path(path, run_name="__main__")


def main(source, clock_file, action, *arguments):
    found = Path(import_module("authwire").__file__)
    if not found.is_relative_to(source):
        sys.exit(f"authwire was imported from {found}, not from {source}")
    if clock_file:  # It holds the seconds that the test has skipped.
        clock = import_module("authwire.infra.clock").Clock
        now = clock.now
        clock.now = lambda self: now(self) + timedelta(seconds=float(Path(clock_file).read_text()))
    {"handler": handler, "command": command, "script": script}[action](*arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
