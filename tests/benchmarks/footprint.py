"""What a new process costs: the time to import each handler, and the worker's memory."""

import os
import re
import subprocess
import sys
from pathlib import Path

from authwire.events.model import MAX_DATA_BYTES
from tests.benchmarks.rig import SLOTS, Figure, medians

IMPORT = """
import sys, time
before, started = set(sys.modules), time.perf_counter()
for name in sys.argv[1:]:
    __import__(name)
print(time.perf_counter() - started, *(
    name for name, module in list(sys.modules.items())
    if name not in before and getattr(module, "__file__", None) and getattr(module.__spec__, "name", "") == name))
"""


def python(system, program, *arguments):
    command = [sys.executable, "-c", program, *arguments]
    # A cache of its own, so that Authwire and its libraries alike are read from bytecode.
    cache = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(system.rig.ca_file.with_name("bytecode"))}
    output = subprocess.check_output(command, env=os.environ | system.variables | cache, text=True)
    return output.splitlines()[-1].split()


def cold_imports(rig):
    system = rig.deploy()
    for name in ("api", "worker", "relay"):
        yield _cold_import(system, f"authwire.handlers.{name}")


def _cold_import(system, handler):
    """Against exactly the modules that the handler loads, without Authwire's own."""
    libraries = [name for name in python(system, IMPORT, handler)[1:] if not name.startswith("authwire")]
    threshold = python(system, "import gc, authwire.handlers; print(gc.get_threshold()[0])")[0]
    runs = [(IMPORT, handler), (IMPORT, *libraries), (f"import gc; gc.set_threshold({threshold})" + IMPORT, *libraries)]
    ours, theirs, tuned = medians(
        system.rig.sized(15), *(lambda run=run: float(python(system, *run)[0]) for run in runs), warm_up=1
    )
    return Figure(
        f"Cold import of the {handler.rpartition('.')[2]} handler",
        f"{ours / theirs:.2f} times ({ours * 1000:.0f} ms against {theirs * 1000:.0f} ms); "
        f"{ours / tuned:.2f} if they too collect garbage less often",
        "At most 1.25 times its libraries",
        ours / theirs <= 1.25,
    )


def peak_memory(rig):
    system = rig.deploy()
    formats, count = ("bluauth", "authgear"), rig.sized(600)
    for name in formats:
        system.endpoint(f"250/{name}", format=name, maxConcurrency=SLOTS)
    # The emoji makes Python keep four bytes a character wherever it holds the data as text.
    data = '{"x":"🙂' + "x" * (MAX_DATA_BYTES - 12) + '"}'
    most = system.drain(system.commit(count, data=data), copies=len(formats)).most_at_once
    kibibytes = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{system.worker.pid}/status").read_text())[1]
    megabytes = int(kibibytes) * 1024 / 1e6
    yield Figure(
        f"Worker's peak memory: a backlog of {count} events of 256 KiB, each to two formats at 250 ms",
        f"{megabytes:.0f} MB, with up to {most} requests under way",
        "Under 256 MB",
        megabytes < 256,
    )
