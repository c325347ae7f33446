"""The inside of an execution environment: `python -m tests.chaos.bootstrap MODULE [MEMORY_MIB]`.

It calls the module's handler for each line of standard input, answers with a line, and ends with its input.
"""

import json
import os
import resource
import sys
import traceback
from importlib import import_module


def main(module, memory_mib=None):
    if memory_mib:
        resource.setrlimit(resource.RLIMIT_DATA, (int(memory_mib) << 20,) * 2)
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the handler's log
    handler = import_module(module).handler
    context = import_module("authwire.local.functions").Context
    print("{}", file=answers)
    for line in sys.stdin:
        event, seconds = json.loads(line)
        try:
            answer = {"result": handler(event, context(module, seconds))}
        except Exception:
            answer = {"error": traceback.format_exc()}
        print(json.dumps(answer), file=answers)


if __name__ == "__main__":
    main(*sys.argv[1:])
