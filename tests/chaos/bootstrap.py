"""The inside of an execution environment: `python -m tests.chaos.bootstrap MODULE OPTIONS_AS_JSON`.

It calls the module's handler for each line of standard input, answers with a line, and ends with its input.
"""

import json
import os
import resource
import socket
import sys
import time
import traceback
from importlib import import_module


def main(module, *, memory_mib, log, sending):
    if sending:
        _send_from(*sending)
    if memory_mib:
        resource.setrlimit(resource.RLIMIT_DATA, (memory_mib << 20,) * 2)
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND | os.O_CREAT), 1)
    handler = import_module(module).handler
    context = import_module("authwire.local.functions").Context
    print(json.dumps({"package": import_module("authwire").__file__}), file=answers)
    for line in sys.stdin:
        event, seconds = json.loads(line)
        started = time.perf_counter()
        try:
            answer = {"result": handler(event, context(module, seconds))}
        except Exception:
            answer = {"error": traceback.format_exc()}
        print(json.dumps(answer | {"seconds": time.perf_counter() - started}), file=answers)


def _send_from(address, ports):
    """Connect to the receivers from this process's own loopback address, so that they can tell who sent a request."""

    def connect(self, peer, plain=socket.socket.connect):
        if peer[1] in ports:
            self.bind((address, 0))
        return plain(self, peer)

    socket.socket.connect = connect


if __name__ == "__main__":
    main(sys.argv[1], **json.loads(sys.argv[2]))
