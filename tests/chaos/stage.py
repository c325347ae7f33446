"""Starts everything that a run needs, with its endpoints registered, and stops it afterwards."""

import os
import tempfile
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from authwire.infra.telemetry import logger
from authwire.local import stack, wiring
from authwire.local.aws import environment
from authwire.local.folder import Secrets
from authwire.local.functions import Function
from authwire.local.gateway import Gateway
from authwire.local.postgres import Postgres
from tests.chaos import destinations
from tests.chaos.cloud import Cloud
from tests.chaos.fleet import Relays, Workers
from tests.chaos.mischief import Mischief
from tests.chaos.network import Network
from tests.chaos.pool import Api
from tests.chaos.process import migrate_as
from tests.chaos.queue import Queue
from tests.chaos.receivers import Receivers
from tests.support.release import RELEASE
from tests.support.system import Client

_API_PROCESSES = 2
# Connections that the network left dead go on counting, since Postgres never hears that they were given up.
_POSTGRES_OPTIONS = ["fsync=on", "synchronous_commit=on", "max_connections=300"]


@dataclass(frozen=True)
class Stage:
    folder: Path
    postgres: Postgres
    network: Network | None
    cloud: Cloud
    receivers: Receivers
    api: Api | Function
    workers: Workers
    relays: Relays
    clients: dict  # of the API, by tenant
    endpoints: tuple
    mishaps: list = field(default_factory=list)  # the API's failures that nobody injected


@contextmanager
def staged(
    endpoints,
    *,
    workers,
    relays=1,
    speed=1,
    seed=0,
    worker=wiring.WORKER,
    relay=wiring.RELAY,
    released=False,
    proxied=False,
    folder=None,
):
    """With `released`, the handlers and the schema are the release's.

    With `proxied`, the handlers reach Postgres through `network`. A `folder` keeps the database and the handlers' logs.
    """
    logger.setLevel("CRITICAL")
    secrets = Secrets.generate()
    with ExitStack() as started:

        def start(part):
            return started.enter_context(closing(part))

        log = folder / "handlers.log" if folder else os.devnull
        folder = folder or Path(started.enter_context(tempfile.TemporaryDirectory(prefix="authwire-chaos-")))
        postgres = Postgres(folder, secrets.database_password, options=_POSTGRES_OPTIONS)
        postgres.launch()
        started.callback(postgres.stop)

        cloud = Cloud(Queue(wiring.VISIBILITY_SECONDS / speed), Mischief(seed))
        started.callback(cloud.stop)
        inherited = dict.fromkeys(name for name in os.environ if name.startswith("AUTHWIRE_"))
        started.enter_context(environment(cloud.environment() | inherited))
        cloud.restore_keys(secrets)

        receivers = start(Receivers(endpoints))
        cloud.destinations = destinations.Destinations(receivers)
        network = start(Network(postgres.port, seed)) if proxied else None
        url = postgres.url().replace(f":{postgres.port}/", f":{(network or postgres).port}/")
        options = {"log": log, "receiver_ports": (receivers.port, urlsplit(cloud.url).port)}

        if released or proxied:
            api = start(Api(wiring.API, _API_PROCESSES, released=_API_PROCESSES * released, **options))
        else:
            api = start(Function(wiring.API, 4))
        gateway = Gateway(api)
        started.callback(gateway.stop)
        gateway.start()
        variables = stack.handler_environment(url, cloud.messaging, secrets, gateway.url)
        chosen = {"AUTHWIRE_SPEED": str(speed), "AUTHWIRE_WORKER_CONCURRENCY": str(workers)}
        started.enter_context(environment(variables | chosen))

        worker_fleet = start(Workers(worker, workers, cloud.queue, released=workers * released, **options))
        postgres.wait()
        migrate_as(RELEASE, postgres.url()) if released else stack.prepare_database(postgres.url())
        interval = wiring.RELAY_INTERVAL_SECONDS / speed
        relay_fleet = start(Relays(relay, relays, interval, released=relays * released, **options))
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
        yield Stage(folder, postgres, network, cloud, receivers, api, worker_fleet, relay_fleet, clients, endpoints)


def _register(client, endpoint, receivers):
    address = {"url": f"{receivers.url}/{endpoint.name}"}
    fields = {
        **(address if endpoint.transport == "http" else destinations.address(endpoint)),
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
        "asymmetric": endpoint.asymmetric,
    }
    made = client.post("/api/admin/webhooks", fields | {name: value for name, value in optional.items() if value})
    receivers.ids[endpoint.name] = made["id"]
    if endpoint.asymmetric:
        receivers.trust(endpoint.name, made["publicKey"])
