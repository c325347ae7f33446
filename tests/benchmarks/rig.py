"""What every measurement runs on. moto serves only the set-up and the warm-up, never a timed call."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import psycopg
import trustme

from authwire.delivery.targets import Endpoint
from authwire.events.snapshots import SAMPLE_USER
from authwire.infra.telemetry import logger
from authwire.local import stack, wiring
from authwire.local.aws import LocalAws, create_messaging, environment
from authwire.local.folder import Secrets
from authwire.local.functions import Function
from authwire.local.postgres import Postgres
from tests.support.system import SECRET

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


@dataclass
class Rig:
    postgres: Postgres
    secrets: Secrets
    receiver_url: str
    ca_file: Path
    cleanup: ExitStack

    def deploy(self):
        name = f"bench_{uuid4().hex}"
        with psycopg.connect(self.postgres.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        stack.prepare_database(self.postgres.url(name))
        return self.cleanup.enter_context(closing(Deployment(self, name)))


class Deployment:
    """The three handlers, warm, on a database of their own."""

    def __init__(self, rig, name):
        self.rig = rig
        self.db = psycopg.connect(rig.postgres.url(name), autocommit=True)
        self.variables = stack.handler_environment(
            rig.postgres.url(name), create_messaging(name), rig.secrets, "https://auth.example.com"
        ) | {"AUTHWIRE_CA_FILE": str(rig.ca_file)}
        runtimes = []
        self.api, self.worker, self.relay = (
            Function(spec, 1, runtimes.append) for spec in (wiring.API, wiring.WORKER, wiring.RELAY)
        )
        with environment(self.variables):
            for function in (self.api, self.worker, self.relay):
                function.warm()
        self.worker_runtime = runtimes[1]

    def close(self):
        for each in (self.api, self.worker, self.relay, self.db):
            each.close()

    def call(self, method, path, body=None, **query):
        answer = self.api.invoke(
            {
                "rawPath": path,
                "headers": {"authorization": f"Bearer {self.rig.secrets.root_key}"},
                "queryStringParameters": query,
                "requestContext": {"http": {"method": method, "path": path}, "stage": "$default"},
                "body": json.dumps(body) if body else None,
            }
        )
        assert answer["statusCode"] < 300, answer
        return json.loads(answer["body"])

    def endpoint(self, path="0", events=("user.updated",), **fields):
        body = {"url": f"{self.rig.receiver_url}/{path}", "events": list(events), "secret": SECRET, **fields}
        return self.call("POST", "/api/admin/webhooks", body)

    def decrypt_secrets(self):
        for row in self.worker_runtime.db.all("SELECT * FROM authwire.endpoints"):
            Endpoint.of(row, None).open(self.worker_runtime)

    def batch(self, size, event_type="user.updated", data=DATA):
        """Commit this many published events, and return the SQS event that the topic would make of them."""
        rows = self.db.execute(
            """
            SELECT id::text FROM (SELECT gen_random_uuid() AS id FROM generate_series(1, %s)) AS ids,
            LATERAL authwire.append_event(id, 'default', %s, id::text, %s, %s, %s, now(), now())
            """,
            (size, event_type, data, SNAPSHOT, CONTEXT),
        )
        ids = [event_id for (event_id,) in rows]
        self.db.execute(
            "UPDATE authwire.outbound_events SET publish_status = 'published', published_at = now()"
            " WHERE id = ANY (%s::uuid[])",
            (ids,),
        )
        return sqs_event(ids, event_type)

    def deliver(self, batch):
        assert self.worker.invoke(batch) == {"batchItemFailures": []}


def sqs_event(event_ids, event_type):
    def record(event_id):
        message = {"eventType": event_type, "aggregateId": event_id, "eventId": event_id, "data": json.loads(DATA)}
        return {
            "messageId": event_id,
            "receiptHandle": event_id,
            "body": json.dumps({**message, "tenantId": "default", "timestamp": "2026-01-01T00:00:00.000Z"}),
            "attributes": {"ApproximateReceiveCount": "1"},
        }

    return {"Records": [record(each) for each in event_ids]}


@contextmanager
def running():
    with ExitStack() as started:
        folder = Path(started.enter_context(tempfile.TemporaryDirectory(prefix="authwire-bench-")))
        secrets = Secrets.generate()
        postgres = Postgres(folder, secrets.database_password)
        postgres.start()
        started.callback(postgres.stop)
        with psycopg.connect(postgres.url()) as connection:
            durable = connection.execute("SELECT current_setting('fsync'), current_setting('synchronous_commit')")
            assert durable.fetchone() == ("on", "on")

        aws = LocalAws()
        started.callback(aws.stop)
        started.enter_context(environment(aws.environment() | {"POWERTOOLS_METRICS_DISABLED": "false"}))
        aws.restore_keys(secrets)

        authority = trustme.CA()
        authority.cert_pem.write_to_path(folder / "ca.pem")
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "receiver.pem")
        command = [sys.executable, "-m", "tests.benchmarks.receiver", folder / "receiver.pem"]
        receiver = started.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        url = f"https://127.0.0.1:{int(receiver.stdout.readline())}"

        # Logs and metrics are really written, as they are on Lambda, but to a file.
        log = started.enter_context((folder / "log").open("w"))
        started.callback(logger.registered_handler.setStream, logger.registered_handler.setStream(log))
        started.enter_context(redirect_stdout(log))
        yield Rig(postgres, secrets, url, folder / "ca.pem", started)


def seconds(action, *arguments):
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started


def medians(rounds, *measurements, warm_up=3):
    """Take each measurement in turn, so that a noisy moment falls on all alike, and give each one's median."""
    taken = [[measure() for measure in measurements] for _ in range(warm_up + rounds)][warm_up:]
    return [statistics.median(column) for column in zip(*taken, strict=True)]
