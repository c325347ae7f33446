import json
from contextlib import ExitStack, closing

import pytest

from tests.cli.processes import Process
from tests.support.system import Client


@pytest.fixture
def temporary(tmp_path):
    """The TMPDIR of the commands that a test launches."""
    (tmp_path / "tmp").mkdir()
    return tmp_path / "tmp"


@pytest.fixture
def here(tmp_path):
    """Their working folder."""
    (tmp_path / "here").mkdir()
    return tmp_path / "here"


@pytest.fixture
def launch(temporary, here):
    with ExitStack() as started:

        def start(*args, env=None, **options):
            process = Process(*args, env={"TMPDIR": temporary, **(env or {})}, cwd=here, **options)
            return started.enter_context(closing(process))

        yield start


@pytest.fixture
def dev(launch):
    """Starts `authwire dev`, and gives the process once it is ready, with `ready` and a client as `api`."""

    def start(*args, **options):
        process = launch("dev", "--port", 0, "--json", *args, **options)
        process.wait_for(lambda: process.out.endswith("\n"))
        process.ready = json.loads(process.out)
        process.api = Client(process.ready["url"], process.ready["adminToken"])
        return process

    return start
