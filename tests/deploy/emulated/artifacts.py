"""What `sam build` made, zipped and unpacked as Lambda would have it, and new processes that import from it."""

import json
import os
import subprocess
import tempfile
import zipfile

from authwire.local import wiring
from tests.deploy.template import FUNCTIONS, Template

# The migration's handler puts off its imports until it is called.
IMPORTS = {name: [f"authwire.handlers.{name}"] for name in FUNCTIONS}
IMPORTS["migrate"] += ["authwire.db.migrations", "authwire.runtime"]

_START = """
import sys, time
modules, sys.path[:0] = sys.argv[1].split(), sys.argv[2:]
compiled = []
sys.addaudithook(lambda event, details: event == "compile" and compiled.append(str(details[1])))
started = time.perf_counter()
for name in modules:
    __import__(name)
seconds = time.perf_counter() - started
import json
print(json.dumps([seconds, [name for name in compiled if name.startswith(tuple(sys.argv[2:]))]]))
"""


def environment(function):
    """The function's settings from the template, with nothing that could reach AWS."""
    known = {
        "Topic": f"arn:aws:sns:{wiring.REGION}:{wiring.ACCOUNT}:topic",
        "Queue": "https://queue.invalid",
        "HttpApi.ApiEndpoint": "https://api.invalid",
    }
    return Template(known=known).environment(function) | {
        "AWS_ACCESS_KEY_ID": "none",
        "AWS_SECRET_ACCESS_KEY": "none",
        "AWS_DEFAULT_REGION": wiring.REGION,
        "AWS_EC2_METADATA_DISABLED": "true",
    }


class Unpacked:
    def __init__(self, built, folder, *, bytecode=True):
        self.folder = folder
        for name in FUNCTIONS.values():
            _through_a_zip(built / name, folder / name, bytecode)
        for name in ("ExtensionsLayer", "RuntimeLayer"):
            _through_a_zip(built / name, folder / "opt", bytecode)

    def start(self, python, function, **variables):
        """The seconds that a new process takes to import the handler, and the artifacts' files that it compiles."""
        paths = [self.folder / FUNCTIONS[function], self.folder / "opt/python"]
        # It sees no other packages, and writes no bytecode, as Lambda's folders are read-only.
        command = [python, "-I", "-S", "-B", "-c", _START, " ".join(IMPORTS[function]), *paths]
        done = subprocess.run(command, env=environment(function) | variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])


def _through_a_zip(source, target, bytecode):
    with tempfile.TemporaryFile() as file, zipfile.ZipFile(file, "w") as archive:
        for path in source.rglob("*"):
            if path.is_file() and (bytecode or path.suffix != ".pyc"):
                archive.writestr(zipfile.ZipInfo(str(path.relative_to(source))), path.read_bytes())
        for entry in archive.infolist():
            os.utime(archive.extract(entry, target), (315532800, 315532800))  # SAM dates every file 1980
