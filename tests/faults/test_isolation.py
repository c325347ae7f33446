"""One endpoint can take neither the workers nor the queue, and what is put off for that spends no attempt."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from authwire.delivery import claims
from authwire.infra import settings
from authwire.infra.models import new_id
from authwire.local import stack, wiring
from authwire.local.aws import environment
from authwire.runtime import Runtime
from tests.chaos.cloud import Cloud
from tests.chaos.queue import Queue
from tests.support.receiver import wait_until
from tests.support.system import System, at_once

WORKERS = wiring.WORKER_CONCURRENCY
HALF = WORKERS // 2
BACKLOG = 1000
DEEP = BACKLOG + 300


class DeepSystem(System):
    """On the test queue, since moto's is too slow at this depth."""

    def skip(self, seconds):
        super().skip(seconds)
        self.aws.queue.skip(seconds)

    def messages(self, url=None):
        return []

    def emit_many(self, count):
        self.sql("SELECT authwire.emit('user.created', n, '{}') FROM generate_series(1, %s) AS n", count)
        self.skip(5)
        assert self.relay()["counts"]["eventsPublished"] == count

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
            if not self.sql("SELECT 1 FROM authwire.deliveries WHERE due_at IS NOT NULL LIMIT 1"):
                return


@pytest.fixture
def system(new_database, secrets):
    cloud, database_url = Cloud(Queue()), new_database()
    with (
        environment(cloud.environment()),
        closing(DeepSystem(cloud, cloud.messaging, database_url, secrets.root_key)) as running,
        environment(stack.handler_environment(database_url, cloud.messaging, secrets, running.url)),
    ):
        running.clock.freeze()  # so that no lease runs out, however slow the machine
        yield running
    cloud.stop()


@pytest.fixture
def hanging(receiver):
    """A receiver that answers nothing until its `release` is set."""
    release = threading.Event()
    app = receiver(lambda _: release.wait(120) and 200)
    app.release = release
    yield app
    release.set()


def event_ids(app):
    return sorted(request.headers["webhook-id"] for request in app.requests)


def occupy(system, pool, app):
    """Give every worker a batch at the same moment. Returns the invocations that are then stuck on `app`."""
    batches = [system.poller.receive() for _ in range(WORKERS)]
    together = threading.Barrier(WORKERS)
    invocations = [pool.submit(lambda batch: (together.wait(), system.poller.dispatch(batch)), b) for b in batches]
    wait_until(lambda: sum(each.done() for each in invocations) + len(app.requests) / wiring.BATCH_SIZE >= WORKERS)
    return [each for each in invocations if not each.done()]


def test_a_hanging_endpoint_holds_half_of_the_workers_and_no_more(system, receiver, hanging):
    healthy = receiver()
    stuck, flowing = system.endpoint(hanging, timeoutSeconds=60), system.endpoint(healthy, timeoutSeconds=60)
    system.emit_many(150)
    with ThreadPoolExecutor(WORKERS) as pool:
        try:
            held = occupy(system, pool, hanging)
            assert len(held) == HALF
            # The free workers go on through the queue, and through what comes back to it.
            for _ in range(4):
                system.advance(3, relay=False)
            assert len(hanging.requests) == HALF * wiring.BATCH_SIZE
            assert not any(each.done() for each in held)
            assert system.outcomes(stuck) == {("pending", 0): 150}
            assert len(healthy.requests) >= 150 - HALF * wiring.BATCH_SIZE
        finally:
            hanging.release.set()
    system.drain()
    assert system.outcomes(stuck) == system.outcomes(flowing) == {("succeeded", 1): 150}
    assert event_ids(hanging) == event_ids(healthy) == sorted(each["id"] for each in system.events(limit=200))


@pytest.mark.parametrize("workers", [2, 3, 10])
def test_simultaneous_claims_never_share_a_last_place(system, receiver, workers):
    system.endpoint(receiver())
    system.emit_many(16)
    ids = [each["id"] for each in system.events()]
    with environment({"AUTHWIRE_WORKER_CONCURRENCY": str(workers)}):
        runtimes = [Runtime(settings.load()) for _ in ids]
    try:
        for runtime in runtimes:
            runtime.clock = system.clock
            runtime.db.run("SELECT")
        for _ in range(10):  # the first round creates the deliveries, and the rest find them there
            taken = at_once(len(ids), lambda n: claims.claim(runtimes[n], [ids[n]], new_id(), room=10, seconds=100))
            assert sum(map(bool, taken)) == workers // 2
            system.skip(60)
    finally:
        for runtime in runtimes:
            runtime.close()


def test_a_dead_workers_lease_does_not_make_a_busy_endpoint_look_stuck(system, receiver):
    app = receiver()
    system.endpoint(app)
    system.emit_many(HALF + 1)
    dead, *others, last = [each["id"] for each in system.events()]
    (record,) = [each for each in system.poller.receive() if last in each["body"]]
    claims.claim(system.runtimes[0], [dead], new_id(), room=10, seconds=100)
    system.skip(25)
    for each in others:
        claims.claim(system.runtimes[0], [each], new_id(), room=10, seconds=100)
    system.poller.dispatch([record])
    assert (app.requests, system.visibilities()) == ([], [1])


def test_a_dead_endpoints_backlog_waits_in_postgres(system, receiver):
    app = receiver(503)
    endpoint = system.endpoint(app)
    system.emit_many(DEEP)
    system.work()
    assert system.outcomes(endpoint) == {("retrying", 1): DEEP}
    assert 0 < system.aws.queue.in_flight() == len(system.aws.queue) <= BACKLOG

    app.answer(200)
    system.drain()
    assert system.outcomes(endpoint) == {("succeeded", 2): DEEP}
    assert len(app.requests) == 2 * DEEP and not len(system.aws.queue)


def test_a_hanging_endpoints_backlog_waits_in_postgres(system, hanging):
    endpoint = system.endpoint(hanging, timeoutSeconds=60)
    system.emit_many(DEEP)
    with ThreadPoolExecutor(WORKERS) as pool:
        try:
            assert len(occupy(system, pool, hanging)) == HALF
            system.skip(0.6)
            system.work()
            assert 0 < system.aws.queue.in_flight() <= BACKLOG
            # What comes back is let go too, and the relay offers no more than it takes to keep the places filled.
            system.advance(10, relay=False)
            assert system.aws.queue.in_flight() == HALF * wiring.BATCH_SIZE
            assert system.relay()["counts"]["deliveriesQueued"] == BACKLOG
            assert system.outcomes(endpoint) == {("pending", 0): DEEP}
        finally:
            hanging.release.set()
    system.drain()
    assert system.outcomes(endpoint) == {("succeeded", 1): DEEP}
    assert len(set(event_ids(hanging))) == len(hanging.requests) == DEEP
