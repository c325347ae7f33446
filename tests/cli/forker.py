"""A script that imports the command once, and forks a process for each run, since importing is most of what one costs.

It reads a job from each line of standard input, and answers with the exit code.
"""

import gc
import io
import json
import os
import sys
from contextlib import redirect_stdout

from authwire.cli.main import app, main


def become(job):
    for descriptor, path in enumerate(job["streams"]):
        opened = os.open(path, os.O_WRONLY if descriptor else os.O_RDONLY)
        os.dup2(opened, descriptor)
        os.close(opened)
    os.environ.update(job["env"])
    sys.argv = job["argv"]


if __name__ == "__main__":
    with redirect_stdout(io.StringIO()):  # Typer imports more when it first reads an option
        app(["keys", "list", "--help"], standalone_mode=False)
    gc.freeze()
    while line := sys.stdin.buffer.raw.readline():  # unbuffered, so that the command inherits nothing to read
        if not (child := os.fork()):
            become(json.loads(line))
            sys.exit(main())
        os.write(1, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
