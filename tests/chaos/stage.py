"""Starts everything that a run needs, with its endpoints registered, and stops it afterwards."""

import os
import tempfile
import threading
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from authwire.infra.telemetry import logger
from authwire.local import stack, wiring
from authwire.local.aws import environment
from authwire.local.folder import Secrets
from authwire.local.functions import Function
from authwire.local.gateway import Gateway
from authwire.local.postgres import Postgres
from tests.chaos.cloud import Cloud
from tests.chaos.fleet import Relays, Workers
from tests.chaos.mischief import Mischief
from tests.chaos.process import Process, migrate_as
from tests.chaos.queue import Queue
from tests.chaos.receivers import Receivers
from tests.support.release import RELEASE
from tests.support.system import Client


@dataclass(frozen=True)
class Stage:
    postgres: Postgres
    cloud: Cloud
    receivers: Receivers
    workers: Workers
    relays: Relays
    clients: dict  # of the API, by tenant


@contextmanager
def staged(endpoints, *, workers, relays=1, speed=1, seed=0, worker=wiring.WORKER, relay=wiring.RELAY, released=False):
    """With `released`, the handlers and the schema are the release's."""
    logger.setLevel("CRITICAL")
    secrets, commit = Secrets.generate(), RELEASE if released else None
    with ExitStack() as started:

        def start(part):
            return started.enter_context(closing(part))

        folder = Path(started.enter_context(tempfile.TemporaryDirectory(prefix="authwire-chaos-")))
        postgres = Postgres(folder, secrets.database_password, options=["fsync=on", "synchronous_commit=on"])
        postgres.launch()
        started.callback(postgres.stop)

        cloud = Cloud(Queue(wiring.VISIBILITY_SECONDS / speed), Mischief(seed))
        started.callback(cloud.stop)
        inherited = dict.fromkeys(name for name in os.environ if name.startswith("AUTHWIRE_"))
        started.enter_context(environment(cloud.environment() | inherited))
        cloud.restore_keys(secrets)

        gateway = Gateway(start(_ReleasedApi() if released else Function(wiring.API, 4)))
        started.callback(gateway.stop)
        gateway.start()
        variables = stack.handler_environment(postgres.url(), cloud.messaging, secrets, gateway.url)
        chosen = {"AUTHWIRE_SPEED": str(speed), "AUTHWIRE_WORKER_CONCURRENCY": str(workers)}
        started.enter_context(environment(variables | chosen))

        receivers = start(Receivers(endpoints))
        worker_fleet = start(Workers(worker, workers, cloud.queue, commit=commit, receivers_port=receivers.port))
        postgres.wait()
        migrate_as(commit, postgres.url()) if commit else stack.prepare_database(postgres.url())
        relay_fleet = start(Relays(relay, relays, wiring.RELAY_INTERVAL_SECONDS / speed, commit=commit))
        clients = {each.tenant: Client(gateway.url, secrets.root_key, each.tenant) for each in endpoints}
        for tenant in clients.keys() - {"default"}:
            Client(gateway.url, secrets.root_key).post("/api/admin/tenants", {"id": tenant})
        for tenant, name in {(each.tenant, name) for each in endpoints for name in each.events}:
            if not name.startswith("user."):
                clients[tenant].post("/api/admin/event-types", {"name": name})
        for each in endpoints:
            _register(clients[each.tenant], each, receivers)
        worker_fleet.wait_until_warm()
        relay_fleet.wait_until_warm()
        yield Stage(postgres, cloud, receivers, worker_fleet, relay_fleet, clients)


class _ReleasedApi:
    """Started at the first request, since its settings include the gateway's address."""

    def __init__(self):
        self._process, self._turn = None, threading.Lock()

    def invoke(self, event):
        with self._turn:
            self._process = self._process or Process(wiring.API, commit=RELEASE)
            return self._process.invoke(event)

    def close(self):
        if self._process:
            self._process.close()


def _register(client, endpoint, receivers):
    fields = {
        "url": f"{receivers.url}/{endpoint.name}",
        "events": list(endpoint.events),
        "secret": receivers.secrets[endpoint.name],
        "format": endpoint.format,
        "timeoutSeconds": endpoint.timeout_seconds,
    }
    optional = {
        "maxConcurrency": endpoint.max_concurrency,
        "retryPolicy": endpoint.max_attempts and "exponential",
        "maxAttempts": endpoint.max_attempts,
        "ordered": endpoint.ordered,
        "rateLimit": endpoint.rate_limit,
        "filter": endpoint.filter,
    }
    client.post("/api/admin/webhooks", fields | {name: value for name, value in optional.items() if value})
