"""What every measurement runs on. moto serves only KMS, in the set-up and the warm-up."""

import json
import ssl
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, redirect_stdout
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from http.client import HTTPSConnection
from pathlib import Path
from uuid import uuid4

import psycopg
import trustme

from authwire.events.snapshots import SAMPLE_USER
from authwire.infra.telemetry import logger
from authwire.local import stack, wiring
from authwire.local.aws import environment
from authwire.local.folder import Secrets
from authwire.local.functions import Function
from authwire.local.postgres import Postgres
from tests.chaos.cloud import Cloud
from tests.chaos.process import Process, migrate_as
from tests.chaos.queue import Queue
from tests.support.system import SECRET

SLOTS = 200
_PATIENCE_SECONDS = 300
DATA = json.dumps(
    {"changedFields": ["name"], "email": "ada@example.com", "name": "Ada Lovelace", "emailVerified": True},
    separators=(",", ":"),
)
SNAPSHOT = json.dumps({"user": SAMPLE_USER})
CONTEXT = json.dumps({"triggered_by": "admin_api", "request_id": str(uuid4()), "method": "PATCH", "language": "en"})


@dataclass
class Figure:
    measure: str
    result: str
    target: str = ""
    met: bool | None = None


@dataclass(frozen=True)
class Drain:
    seconds: float  # until everything was delivered and recorded, and every message handled
    to_last_receipt: float
    most_at_once: int
    order: list  # the ids of the events, as they came


@dataclass
class Rig:
    postgres: Postgres
    secrets: Secrets
    cloud: Cloud
    receiver_url: str
    ca_file: Path
    log: Path
    cleanup: ExitStack  # of the measurement under way
    scale: float

    def sized(self, count):
        return max(1, round(count * self.scale))

    def database(self):
        name = f"bench_{uuid4().hex}"
        self._administer(f"CREATE DATABASE {name}")
        self.cleanup.callback(self._administer, f"DROP DATABASE {name} WITH (FORCE)")
        return self.postgres.url(name)

    def deploy(self, *, commit=None):
        """With `commit`, the handlers and the schema are that commit's."""
        url = self.database()
        migrate_as(commit, url) if commit else stack.prepare_database(url)
        return Deployment(self, url, commit)

    def start(self, part):
        self.cleanup.enter_context(closing(part)).warm()
        return part

    def tally(self):
        """What the receiver has had since it was last asked."""
        tls = ssl.create_default_context(cafile=self.ca_file)
        with closing(HTTPSConnection(self.receiver_url.removeprefix("https://"), context=tls)) as connection:
            connection.request("GET", "/tally")
            return json.load(connection.getresponse())

    def drained(self, event_ids, started, ended, *, copies=1):
        """Check that each event came to `copies` endpoints, once to each, and that nothing else came."""
        tally = self.tally()
        arrivals = Counter(map(tuple, tally["arrivals"]))
        assert len(arrivals) == arrivals.total(), f"{arrivals.total() - len(arrivals)} duplicates"
        assert Counter(event_id for _, event_id in arrivals) == dict.fromkeys(event_ids, copies), (
            f"{len(arrivals)} arrived, and {len(event_ids) * copies} were due"
        )
        return Drain(ended - started, tally["last"] - started, tally["most"], [event_id for _, event_id in arrivals])

    def _administer(self, sql):
        with psycopg.connect(self.postgres.url(), autocommit=True) as connection:
            connection.execute(sql)


class Deployment:
    """The three handlers on a database of their own. Each is started, in its own process, when first asked for."""

    def __init__(self, rig, url, commit):
        self.rig = rig
        self.db = rig.cleanup.enter_context(psycopg.connect(url, autocommit=True))
        self.variables = stack.handler_environment(
            url, rig.cloud.messaging, rig.secrets, "https://auth.example.com"
        ) | {"AUTHWIRE_CA_FILE": str(rig.ca_file)}
        self._commit = commit

    def process(self, spec, **variables):
        return self.rig.start(
            Process(spec, commit=self._commit, variables=self.variables | variables, log=self.rig.log)
        )

    @cached_property
    def api(self):
        if self._commit:
            return self.process(wiring.API)
        with environment(self.variables):
            return self.rig.start(Function(wiring.API, 1))  # in this process, which saves starting one

    @cached_property
    def worker(self):
        return self.process(wiring.WORKER)

    @cached_property
    def relay(self):
        return self.process(wiring.RELAY)

    def call(self, method, path, body=None, *, tenant="default", **query):
        answer = self.api.invoke(
            {
                "rawPath": path,
                "headers": {"authorization": f"Bearer {self.rig.secrets.root_key}", "x-tenant-id": tenant},
                "queryStringParameters": query,
                "requestContext": {"http": {"method": method, "path": path}, "stage": "$default"},
                "body": json.dumps(body) if body else None,
            }
        )
        assert answer["statusCode"] < 300, answer
        return json.loads(answer["body"])

    def tenant(self, name):
        return self.call("POST", "/api/admin/tenants", {"id": name})["id"]

    def endpoint(self, path="0", events=("user.updated",), tenant="default", **fields):
        body = {"url": f"{self.rig.receiver_url}/{path}", "events": list(events), "secret": SECRET, **fields}
        return self.call("POST", "/api/admin/webhooks", body, tenant=tenant)

    def commit(
        self,
        count,
        types=("user.updated",),
        data=DATA,
        *,
        published=True,
        age=timedelta(),
        per_aggregate=1,
        tenant="default",
    ):
        """Commit this many events, of each type in turn, and return their ids and types.

        An aggregate's events come one after another.
        """
        with self.db.transaction():
            events = self.db.execute(
                """
                SELECT id::text, type FROM (
                    SELECT gen_random_uuid() AS id, (%s::text[])[1 + n %% %s] AS type,
                           md5(%s || (n - 1) / %s)::uuid::text AS aggregate
                    FROM generate_series(1, %s) AS n
                ) AS new, LATERAL authwire.append_event(id, %s, type, aggregate, %s, %s, %s, now() - %s, now())
                """,
                (list(types), len(types), uuid4().hex, per_aggregate, count, tenant, data, SNAPSHOT, CONTEXT, age),
            ).fetchall()
            if published:
                self.db.execute(
                    "UPDATE authwire.outbound_events SET publish_status = 'published', published_at = now()"
                    " WHERE id = ANY (%s::uuid[])",
                    ([event_id for event_id, _ in events],),
                )
        return dict(events)

    def enqueue(self, events, tenant="default"):
        """Start a new queue with these events' messages."""
        self.rig.cloud.queue = Queue()
        for event_id, event_type in events.items():
            self.rig.cloud.queue.send(_message(event_id, event_type, tenant))

    def work_once(self):
        queue = self.rig.cloud.queue
        if receipts := queue.receive(wiring.BATCH_SIZE, wait=1):
            queue.settle(receipts, self.worker.invoke({"Records": [each.record for each in receipts]}))

    def work(self):
        """Invoke one worker until no message is left. Gives the start and the end."""
        self.worker.warm()
        queue, started = self.rig.cloud.queue, time.monotonic()
        while len(queue):
            assert time.monotonic() < started + _PATIENCE_SECONDS, f"{len(queue)} messages are still there"
            self.work_once()
        return started, time.monotonic()

    def deliver(self, events, tenant="default"):
        self.enqueue(events, tenant)
        return self.work()

    def drain(self, events, *, copies=1, tenant="default"):
        """Deliver them, checking what the receiver had and what was recorded."""
        self.rig.tally()
        drain = self.rig.drained(events, *self.deliver(events, tenant), copies=copies)
        (recorded,) = self.db.execute(
            "SELECT count(*) FROM authwire.deliveries d JOIN authwire.attempts a ON a.delivery_id = d.id"
            " WHERE d.event_id = ANY (%s::uuid[]) AND d.status = 'succeeded'",
            (list(events),),
        ).fetchone()
        assert recorded == len(events) * copies, f"{recorded} attempts were recorded, of {len(events) * copies}"
        return drain


def _message(event_id, event_type, tenant):
    message = {"eventType": event_type, "aggregateId": event_id, "eventId": event_id, "data": json.loads(DATA)}
    return json.dumps({**message, "tenantId": tenant, "timestamp": "2026-01-01T00:00:00.000Z"})


@contextmanager
def running(scale=1):
    with ExitStack() as started:
        folder = Path(started.enter_context(tempfile.TemporaryDirectory(prefix="authwire-bench-")))
        secrets = Secrets.generate()
        postgres = Postgres(folder, secrets.database_password)
        postgres.start()
        started.callback(postgres.stop)
        with psycopg.connect(postgres.url()) as connection:
            durable = connection.execute("SELECT current_setting('fsync'), current_setting('synchronous_commit')")
            assert durable.fetchone() == ("on", "on")

        aws = Cloud(Queue())
        started.callback(aws.stop)
        started.enter_context(environment(aws.environment() | {"POWERTOOLS_METRICS_DISABLED": "false"}))
        aws.restore_keys(secrets)

        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "receiver.pem")
        port = started.enter_context(serving("tests.benchmarks.receiver", folder / "receiver.pem"))
        url = f"https://127.0.0.1:{port}"

        # Logs and metrics are really written, as they are on Lambda, but to a file.
        log = started.enter_context((folder / "log").open("a"))
        started.callback(logger.registered_handler.setStream, logger.registered_handler.setStream(log))
        started.enter_context(redirect_stdout(log))
        yield Rig(
            postgres, secrets, aws, url, folder / "ca.pem", folder / "log", started.enter_context(ExitStack()), scale
        )


@contextmanager
def serving(module, *arguments):
    """Run a server in a process of its own, and give its port."""
    command = [sys.executable, "-m", module, *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        yield int(server.stdout.readline())


def seconds(action, *arguments):
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def in_turn(rounds, *measurements, warm_up=0):
    """Take each measurement in turn, so that a noisy moment falls on all alike, and give each one's results."""
    taken = [[measure() for measure in measurements] for _ in range(warm_up + rounds)][warm_up:]
    return list(zip(*taken, strict=True))


def medians(rounds, *measurements, warm_up=3):
    return [statistics.median(results) for results in in_turn(rounds, *measurements, warm_up=warm_up)]


def median_of(rounds):
    """For rounds that each gave several figures: the median of each figure."""
    return [statistics.median(column) for column in zip(*rounds, strict=True)]
