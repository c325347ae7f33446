"""Several workers at once on a deep queue. The clock and the queue stand still until a test moves them."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from authwire.delivery import slots
from authwire.local import stack
from authwire.local.aws import environment
from tests.chaos.cloud import Cloud
from tests.chaos.queue import Queue
from tests.support.receiver import Receiver, wait_until
from tests.support.system import SECRET, System
from tests.support.workers import keep_workers_in_sight


class StillQueue(Queue):
    def _now(self):
        return self._skipped


class Hanging(Receiver):
    """It answers nothing until its `release` is set."""

    def __init__(self, status):
        self.release = threading.Event()
        super().__init__(lambda _: self.release.wait(120) and status)

    def paths(self):
        return Counter(request.path.rpartition("/")[2] for request in self.requests)


class DeepSystem(System):
    """On the test queue, since moto's is too slow at this depth."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.queue = self.aws.queue
        self._pool = ThreadPoolExecutor(16)
        self._hanging = []

    def stop_workers(self):
        for app in self._hanging:
            app.release.set()
        self._pool.shutdown()
        for app in self._hanging:
            app.close()

    def skip(self, seconds):
        super().skip(seconds)
        self.queue.skip(seconds)

    def messages(self, url=None):
        return []

    def hanging(self, status=200):
        self._hanging.append(Hanging(status))
        return self._hanging[-1]

    def tenant(self, name, *urls, **fields):
        """A new tenant, with an endpoint for each URL."""
        self.api.post("/api/admin/tenants", {"id": name})
        body = {"events": ["user.created"], "secret": SECRET, "timeoutSeconds": 60, **fields}
        return [self.client(self.root_key, name).post("/api/admin/webhooks", {"url": url, **body}) for url in urls]

    def write(self, count, tenant="default", data="{}"):
        """Events that have no message yet."""
        statement = "SELECT authwire.emit('user.created', n, %s::text, %s) FROM generate_series(1, %s) AS n"
        self.sql(statement, data, tenant, count)

    def emit_many(self, count, tenant="default", data="{}"):
        self.write(count, tenant, data)
        self.publish()

    def publish(self):
        self.skip(max(5, (self.sql("SELECT now()")[0]["now"] - self.clock.now()).total_seconds() + 5))
        assert self.relay()["counts"]["eventsPublished"]

    def start(self, records=None, **options):
        """Invoke a worker in the background, by default with the next batch."""
        return self._pool.submit(self.poller.dispatch, records or self.poller.receive(), **options)

    def start_together(self, count):
        together = threading.Barrier(count)

        def invoke(batch):
            together.wait()
            self.poller.dispatch(batch)

        return [self._pool.submit(invoke, batch) for batch in [self.poller.receive() for _ in range(count)]]

    def keep_a_worker_awake(self):
        """Returns a function that lets it leave, and waits until it has."""
        app = self.hanging()
        self.tenant("anchor", app.url)
        self.emit_many(1, "anchor")
        invocation = self.start()
        app.wait_for(1)
        return lambda: (app.release.set(), invocation.result(60))

    def let_workers_look(self):
        """Wait until every awake worker has looked for work afresh."""
        for _ in range(2):
            since = self.sql("SELECT now() + interval '1 hour' AS at")[0]["at"]
            wait_until(lambda at=since: not self.sql("SELECT 1 FROM authwire.awake_workers WHERE seen_at < %s", at))

    def under_way(self):
        return self.count("deliveries WHERE lease_owner IS NOT NULL")

    def outcomes(self, endpoint):
        rows = self.sql(
            "SELECT status, attempt_count, count(*) FROM authwire.deliveries WHERE target_id = %s GROUP BY 1, 2",
            endpoint["id"],
        )
        return {(row["status"], row["attempt_count"]): row["count"] for row in rows}

    def drain(self):
        """Let minutes pass until nothing is unfinished."""
        for _ in range(10):
            self.advance(61)
            if not self.count("deliveries WHERE due_at IS NOT NULL"):
                return


@pytest.fixture(name="system")
def deep_system(new_database, secrets, monkeypatch):
    monkeypatch.setattr(slots, "SLOW_SECONDS", 1000)  # no endpoint is slow merely because the machine is
    cloud, database_url = Cloud(StillQueue()), new_database()
    with (
        environment(cloud.environment()),
        closing(DeepSystem(cloud, cloud.messaging, database_url, secrets.root_key)) as running,
        environment(stack.handler_environment(database_url, cloud.messaging, secrets, running.url)),
    ):
        running.clock.freeze()  # so that no lease runs out, however slow the machine
        keep_workers_in_sight(running)
        yield running
        running.stop_workers()
    cloud.stop()
