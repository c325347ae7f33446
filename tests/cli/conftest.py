import threading
from contextlib import ExitStack, closing

import pytest

from tests.cli.processes import Process, run


@pytest.fixture
def connection(system):
    return {"AUTHWIRE_URL": system.url, "AUTHWIRE_TOKEN": system.root_key}


@pytest.fixture
def cli(connection):
    """`cli("keys", "list")` runs the command against the system, and checks that it exits with `expect`."""
    return lambda *args, env=None, **options: run(*args, env=connection | (env or {}), **options)


@pytest.fixture
def start(connection):
    """Like `cli`, but gives the process while it runs."""
    with ExitStack() as started:
        yield lambda *args, env=None, **options: started.enter_context(
            closing(Process(*args, env=connection | (env or {}), **options))
        )


@pytest.fixture
def working(system):
    """Call it to have the worker and the relay run by themselves from then on."""
    stopping = threading.Event()

    def loop():
        while not stopping.wait(0.05):
            system.work()
            system.relay()

    thread = threading.Thread(target=loop)
    yield thread.start
    stopping.set()
    if thread.is_alive():
        thread.join()


@pytest.fixture
def dead_letter(system):
    """Emits an event and lets every attempt at it be made."""

    def make():
        event = system.emit()
        system.work()
        for seconds in (60, 300, 900):
            system.advance(seconds + 1)
        return event

    return make
