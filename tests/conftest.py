import gc
import json
import logging
import os
import shutil
import signal
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from uuid import uuid4

import psycopg
import pytest
from argon2 import PasswordHasher
from hypothesis import settings
from psycopg import sql

from authwire.aws.clients import Aws
from authwire.delivery import attempts
from authwire.identity import passwords
from authwire.infra.telemetry import logger
from authwire.local import stack
from authwire.local.aws import environment
from authwire.local.folder import Secrets
from authwire.local.postgres import Postgres
from authwire.outbox import publisher
from tests.long import LONG
from tests.support.receiver import Receiver
from tests.support.system import FaultyAws, System

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# `nohup` and `&` leave signals ignored, and the processes that tests signal would inherit that.
# They don't inherit a handler.
for each in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
    if signal.getsignal(each) == signal.SIG_IGN:
        signal.signal(each, lambda *_: None)


def pytest_addoption(parser):
    parser.addoption("--hostile-database", action="store_true", help="give `system` the defaults of support/hostile.py")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--hostile-database"):  # it would change nothing for the others
        config.hook.pytest_deselected(items=[each for each in items if "system" not in each.fixturenames])
        items[:] = [each for each in items if "system" in each.fixturenames]


def pytest_collection_finish():
    """By now the heap holds a million objects that never die, and the collector would walk them again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(LONG):
        item.add_marker(pytest.mark.long)


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    """Passwords are hashed with real Argon2id, at its lowest cost. A module that needs the real cost overrides this."""
    cheap = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
    monkeypatch.setattr(passwords, "_hasher", lambda: cheap)


@pytest.fixture(scope="session")
def secrets():
    return Secrets.generate()


@pytest.fixture(scope="session", autouse=True)
def aws(secrets):
    """Every test's AWS clients get dummy credentials, and can reach only this moto."""
    server = FaultyAws()
    ours = dict.fromkeys(name for name in os.environ if name.startswith("AUTHWIRE_"))
    with environment(server.environment() | ours):
        server.restore_keys(secrets)
        yield server
    server.stop()


@pytest.fixture(scope="session")
def postgres(secrets):
    """Most tests copy a database and connect to it several times, so both are made cheap."""
    has_room = Path("/dev/shm").is_dir() and shutil.disk_usage("/dev/shm").free > 4 << 30
    folder = Path(tempfile.mkdtemp(prefix="authwire-test-", dir="/dev/shm" if has_room else None))
    server = Postgres(folder, secrets.database_password, options=["fsync=off", "full_page_writes=off"])
    server.start()
    with psycopg.connect(server.url(), options="-c scram_iterations=1") as connection:
        connection.execute(sql.SQL("ALTER ROLE postgres PASSWORD {}").format(secrets.database_password))
    stack.prepare_database(server.url("template1"))
    yield server
    server.stop()
    shutil.rmtree(folder)


@pytest.fixture(scope="session")
def administer(postgres):
    """Runs a statement outside any test's database, on one connection for as long as it lasts."""
    connection = psycopg.connect(postgres.url(), autocommit=True)

    def run(statement):
        nonlocal connection
        try:
            connection.execute("")
        except psycopg.OperationalError:  # a test has restarted Postgres
            connection = psycopg.connect(postgres.url(), autocommit=True)
        connection.execute(statement)

    yield run
    connection.close()


@pytest.fixture
def new_database(postgres, administer):
    """Makes databases, migrated unless `template0` is asked for, and gives their URLs."""
    names = []

    def create(template="template1"):
        names.append(f"test_{uuid4().hex}")
        administer(f"CREATE DATABASE {names[-1]} TEMPLATE {template} STRATEGY FILE_COPY")
        return postgres.url(names[-1])

    yield create
    for name in names:
        administer(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def patient_clients(request, monkeypatch):
    """moto answers one call at a time, which on a busy machine can outlast what the handlers allow AWS."""
    make = Aws._client

    def make_patient(self, service, *, read_timeout, **options):
        return make(self, service, read_timeout=max(read_timeout, 60), **options)

    if not request.node.get_closest_marker("real_aws_timeouts"):
        monkeypatch.setattr(Aws, "_client", make_patient)
        monkeypatch.setattr(attempts, "PACED_READY_SECONDS", attempts.READY_SECONDS)
        monkeypatch.setattr(publisher, "REQUEST_SECONDS", 60)


@pytest.fixture
def system(aws, new_database, secrets, pytestconfig, patient_clients):
    """Handlers start on first use, so a test can set `AUTHWIRE_*` variables with `configure` before that."""
    database_url = new_database()
    with aws.messaging() as messaging, closing(System(aws, messaging, database_url, secrets.root_key)) as running:
        if pytestconfig.getoption("--hostile-database"):
            running.make_hostile()
        with environment(stack.handler_environment(database_url, messaging, secrets, running.url)):
            yield running
        aws.release.set()
        aws.reset()
        aws.functions.clear()


@pytest.fixture
def configure(system):
    """`configure(allow_http="false")` restarts the handlers with that setting."""
    with ExitStack() as changes:

        def apply(**values):
            changes.enter_context(environment({f"AUTHWIRE_{name.upper()}": str(each) for name, each in values.items()}))
            system.cold_start()

        yield apply


@pytest.fixture
def receiver():
    """`receiver(500, 200)` starts a server that answers so."""
    with ExitStack() as started:
        yield lambda *answers, **options: started.enter_context(closing(Receiver(*answers, **options)))


@pytest.fixture
def logs():
    """The log lines written during the test, parsed."""
    lines = []

    class Collector(logging.Handler):
        def emit(self, record):
            lines.extend(map(json.loads, logger.registered_formatter.format(record).split("\n")))

    collector = Collector()
    logger.addHandler(collector)
    yield lines
    logger.removeHandler(collector)
