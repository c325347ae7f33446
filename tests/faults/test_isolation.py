"""One endpoint can take neither the workers nor the queue, and what is put off for that spends no attempt."""

import json
from contextlib import ExitStack, closing

import pytest

from authwire.delivery import slots
from authwire.delivery.claims import Outcome, Room
from authwire.delivery.policy import Discard
from authwire.delivery.store import Store
from authwire.infra import settings
from authwire.local import wiring
from authwire.runtime import Runtime
from tests.support.crowds import deep_system  # noqa: F401
from tests.support.receiver import wait_until
from tests.support.system import at_once
from tests.support.workers import BareWorker

WORKERS = wiring.WORKER_CONCURRENCY
BACKLOG = 1000
DEEP = BACKLOG + 300
QUICK_SLOTS, SLOW_SLOTS = 200, 150


def event_ids(app):
    return sorted(request.headers["webhook-id"] for request in app.requests)


def overdue_age(system, capsys):
    capsys.readouterr()
    system.relay()
    (line,) = [each for each in capsys.readouterr().out.splitlines() if "OldestOverdueAge" in each]
    return json.loads(line)["OldestOverdueAge"][0]


def route_all(system):
    while system.count("unrouted_events"):
        BareWorker(system.runtimes[0]).route()


def mark_slow(system, *endpoints):
    BareWorker(system.runtimes[0]).note_speeds([each["id"] for each in endpoints], [])


@pytest.mark.parametrize(("fields", "limit"), [({"maxConcurrency": 3}, 3), ({}, 5 * WORKERS)], ids=["set", "default"])
def test_all_workers_together_keep_to_an_endpoints_limit(system, receiver, fields, limit):
    hanging, healthy = system.hanging(), receiver()
    stuck, flowing = system.endpoint(hanging, timeoutSeconds=60, **fields), system.endpoint(healthy, timeoutSeconds=60)
    system.emit_many(80)
    invocations = system.start_together(8)
    hanging.wait_for(limit)
    wait_until(lambda: system.outcomes(flowing) == {("succeeded", 1): 80})
    system.let_workers_look()
    assert len(hanging.requests) == system.under_way() == limit
    assert system.outcomes(stuck) == {("pending", 0): 80}

    hanging.release.set()
    for each in invocations:
        each.result(60)
    system.advance(5, relay=False)
    assert system.outcomes(stuck) == {("succeeded", 1): 80}
    assert event_ids(hanging) == event_ids(healthy) == sorted(each["id"] for each in system.events(limit=200))


def test_simultaneous_claims_never_share_a_last_place(system, receiver):
    system.endpoint(receiver(), maxConcurrency=3)
    system.emit_many(16)
    ids = [each["id"] for each in system.events()]
    with ExitStack() as opened:
        runtimes = [opened.enter_context(closing(Runtime(settings.load()))) for _ in range(8)]
        for runtime in runtimes:
            runtime.clock = system.clock
            runtime.db.run("SELECT")
        for _ in range(10):  # the first round creates the deliveries, and the rest find them there
            taken = at_once(8, lambda n: BareWorker(runtimes[n]).claim(ids[n], slots=2))
            taken += [BareWorker(runtimes[0]).claim()]  # any place that was left, since losers don't wait
            assert sum(map(len, taken)) == 3
            system.skip(60)


def test_held_back_work_keeps_one_message_and_outlives_the_worker_in_its_way(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app, maxConcurrency=1, timeoutSeconds=5)
    system.emit_many(1)
    assert BareWorker(system.runtimes[0]).claim()
    system.queue.delete(system.poller.receive()[0]["receiptHandle"])
    system.emit_many(40)
    for _ in range(2):
        system.advance(5, relay=False)
        assert (len(system.queue), app.requests, system.outcomes(endpoint)) == (1, [], {("pending", 0): 41})
    system.advance(10, relay=False)  # the dead worker's lease runs out
    assert (len(system.queue), system.outcomes(endpoint)) == (0, {("succeeded", 1): 41})


def test_held_back_work_is_not_overdue_but_late_work_is(system, receiver, capsys, monkeypatch):
    monkeypatch.setenv("POWERTOOLS_METRICS_DISABLED", "false")
    system.endpoint(receiver(), maxConcurrency=1, timeoutSeconds=60)
    system.emit_many(5)
    assert len(BareWorker(system.runtimes[0]).claim()) == 1
    system.skip(50)
    assert overdue_age(system, capsys) == 0
    system.skip(50)  # its place is free again, and no worker comes
    assert overdue_age(system, capsys) == 100


def test_a_dead_endpoints_backlog_waits_in_postgres(system, receiver):
    app = receiver(503)
    endpoint = system.endpoint(app)
    system.emit_many(DEEP)
    assert len(system.queue) == DEEP
    system.work()
    assert system.outcomes(endpoint) == {("retrying", 1): DEEP}
    assert system.queue.in_flight() == len(system.queue) <= BACKLOG

    app.answer(200)
    system.skip(61)
    assert 0 < system.relay()["counts"]["deliveriesQueued"] <= 200
    system.drain()
    assert system.outcomes(endpoint) == {("succeeded", 2): DEEP}
    assert len(app.requests) == 2 * DEEP and not len(system.queue)


def test_a_hanging_endpoints_backlog_waits_in_postgres(system):
    hanging = system.hanging()
    endpoint = system.endpoint(hanging, timeoutSeconds=60, maxConcurrency=10)
    system.emit_many(300)
    invocation = system.start()
    hanging.wait_for(10)
    system.work()
    system.advance(65, relay=False)
    # The worker's own batch, one for each request under way if that is not among them, and the spare.
    assert wiring.BATCH_SIZE <= len(system.queue) <= wiring.BATCH_SIZE + 10 + 1
    assert system.relay()["counts"]["deliveriesQueued"] == 0
    assert system.outcomes(endpoint) == {("pending", 0): 300}

    hanging.release.set()
    invocation.result(60)
    assert system.outcomes(endpoint) == {("succeeded", 1): 300}
    assert len(set(event_ids(hanging))) == len(hanging.requests) == 300


def test_slots_go_in_turns_to_tenants_and_then_to_their_endpoints(system):
    app = system.hanging()
    system.tenant("big", f"{app.url}/a", f"{app.url}/b", maxConcurrency=200)
    system.tenant("small", f"{app.url}/c", maxConcurrency=200)
    system.write(110, "big")
    system.skip(1)
    route_all(system)
    system.emit_many(110, "small")
    route_all(system)
    system.start()
    app.wait_for(QUICK_SLOTS)
    system.let_workers_look()
    assert app.paths() == {"a": 50, "b": 50, "c": 100}


def crowd_the_lines(system, count, due):
    """Give this many other targets a waiting delivery. They all come before any real endpoint."""
    system.sql(
        """
        INSERT INTO authwire.deliveries (tenant_id, event_id, event_seq, target_id, created_at, due_at, relay_at)
        SELECT e.tenant_id, e.id, e.seq, lpad(n::text, 32, '0')::uuid, now(), now() + %s::interval, now() + %s::interval
        FROM (SELECT * FROM authwire.outbound_events LIMIT 1) AS e, generate_series(1, %s) AS n
        """,
        due,
        due,
        count,
    )


def test_hundreds_of_waiting_targets_hide_neither_a_new_event_nor_its_retry(system, receiver):
    system.emit()
    system.work()
    crowd_the_lines(system, 700, "1 day")
    endpoint = system.endpoint(receiver(500, 200))
    system.emit()
    system.work()
    assert system.outcomes(endpoint) == {("retrying", 1): 1}
    system.keep_a_worker_awake()
    system.skip(60)
    wait_until(lambda: system.outcomes(endpoint) == {("succeeded", 2): 1})


def test_a_worker_holds_only_so_many_bytes_of_events(system):
    app, size = system.hanging(), 200_000
    endpoint = system.endpoint(app, timeoutSeconds=60, maxConcurrency=200)
    system.emit_many(75, data=json.dumps({"text": "x" * size}))
    invocation = system.start()
    fitting = 12 * 2**20 // size
    app.wait_for(fitting)
    system.let_workers_look()
    assert system.under_way() <= fitting + 1
    app.release.set()
    invocation.result(60)
    assert system.outcomes(endpoint) == {("succeeded", 1): 75}


def test_an_endpoint_is_found_slow_while_it_hangs_and_is_cleared_by_a_quick_answer(system, monkeypatch):
    app = system.hanging()
    endpoint = system.endpoint(app, timeoutSeconds=60)
    system.emit()
    invocation = system.start()
    app.wait_for(1)
    assert not system.count("slow_targets")
    monkeypatch.setattr(slots, "SLOW_SECONDS", 0)
    wait_until(lambda: system.count("slow_targets"))
    assert system.outcomes(endpoint) == {("pending", 0): 1}
    app.release.set()
    invocation.result(60)

    monkeypatch.setattr(slots, "SLOW_SECONDS", 1000)
    for seconds, still_slow in ((1, 1), (10, 0)):
        system.skip(seconds)
        system.emit()
        system.work()
        assert system.count("slow_targets") == still_slow
    assert system.outcomes(endpoint) == {("succeeded", 1): 3}


def test_slow_endpoints_keep_to_a_quarter_of_the_workers_and_to_their_own_slots(system, receiver):
    app, healthy = system.hanging(), receiver()
    slow = system.tenant("slow", *[app.url] * 8)
    system.endpoint(healthy)
    mark_slow(system, *slow)
    system.emit_many(45, "slow")
    carriers = []
    for number in range(1, WORKERS // 4 + 1):
        carriers.append(system.start())
        app.wait_for(number * SLOW_SLOTS)
        system.let_workers_look()
    system.start().result(20)
    system.work()
    assert len(app.requests) == system.under_way() == len(carriers) * SLOW_SLOTS

    system.write(60)  # with no messages, so only the carriers can send them
    healthy.wait_for(60)
    app.release.set()
    for each in carriers:
        each.result(60)
    system.advance(5, relay=False)
    assert [system.outcomes(each) for each in slow] == [{("succeeded", 1): 45}] * 8


def test_a_backlog_behind_hundreds_of_waiting_targets_is_not_stranded(system, receiver):
    system.emit()
    system.work()
    crowd_the_lines(system, 700, "1 day")
    app = system.hanging()
    endpoint = system.endpoint(app, maxConcurrency=1, timeoutSeconds=60)
    system.emit_many(40)
    invocation = system.start()
    app.wait_for(1)
    system.work()
    app.release.set()
    invocation.result(60)
    system.advance(30, step=5, relay=False)
    assert (system.outcomes(endpoint), len(system.queue)) == ({("succeeded", 1): 40}, 0)


def test_a_short_retry_of_held_back_work_is_on_time(system):
    app = system.hanging(500)
    app.answer(lambda _: app.release.wait(60) and 200, 200, 500, 200)
    endpoint = system.endpoint(app, maxConcurrency=1, timeoutSeconds=60, retryPolicy="exponential")
    system.emit()
    invocation = system.start()
    app.wait_for(1)
    for _ in range(2):
        system.emit()
        system.work()
        system.skip(1)
    app.release.set()
    invocation.result(60)
    system.advance(20, step=5, relay=False)
    assert system.outcomes(endpoint) == {("succeeded", 1): 2, ("succeeded", 2): 1}


def test_a_tenant_with_many_endpoints_gets_no_more_than_its_turn(system):
    app = system.hanging()
    system.tenant("big", *[f"{app.url}/big"] * 20)
    system.tenant("small", f"{app.url}/small", maxConcurrency=200)
    system.write(20, "big")
    system.emit_many(110, "small")
    route_all(system)
    system.start()
    app.wait_for(200)
    assert app.paths() == {"big": 100, "small": 100}


def test_a_customer_with_many_endpoints_gets_no_more_than_its_share(system):
    app = system.hanging()
    system.sql("INSERT INTO authwire.customer_event_types VALUES ('default', 'user.created')")
    for customer, endpoints, events in (("big", 20, 20), ("small", 1, 110)):
        ids = [system.endpoint(f"{app.url}/{customer}", maxConcurrency=200)["id"] for _ in range(endpoints)]
        system.sql("UPDATE authwire.endpoints SET customer = %s WHERE id = ANY (%s::uuid[])", customer, ids)
        system.write(events)
        system.sql("UPDATE authwire.outbound_events SET customer = %s WHERE customer IS NULL", customer)
    system.publish()
    route_all(system)
    system.start()
    app.wait_for(200)
    assert app.paths() == {"big": 100, "small": 100}


def test_slow_lines_that_are_due_hide_no_quick_one(system, receiver):
    system.emit()
    system.work()
    crowd_the_lines(system, 350, "-1 hour")
    system.sql("UPDATE authwire.next_work SET tenant_id = target_id")
    system.sql("INSERT INTO authwire.slow_targets SELECT target_id, now() FROM authwire.next_work")
    endpoint = system.endpoint(receiver())
    worker = BareWorker(system.runtimes[0])
    worker.route(system.emit()["id"])
    assert [each.target_id for each in Store.claim(worker, Room(10, 1 << 20), 100).claims] == [endpoint["id"]]


def test_a_declined_delivery_frees_its_place_at_once(system, receiver):
    system.endpoint(receiver(), maxConcurrency=1)
    system.emit_many(2)
    worker = BareWorker(system.runtimes[0])
    (claim,) = worker.claim()
    worker.record(Outcome(claim, Discard()))
    assert len(worker.claim()) == 1
