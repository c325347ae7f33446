"""The relay beside large backlogs. SNS is a stand-in here, because moto takes minutes over so many messages."""

import threading
import tracemalloc
from collections import Counter
from types import SimpleNamespace

import pytest
from botocore.exceptions import EndpointConnectionError

from authwire import relay
from authwire.outbox import backlog, unpublished
from tests.support.reads import rows_read


class Sns:
    def __init__(self):
        self.tenants, self.calls, self.before_answer = [], [], lambda: None

    def publish_batch(self, **request):
        entries = request["PublishBatchRequestEntries"]
        self.calls.append(len(entries))
        self.before_answer()
        self.tenants.extend([entry["MessageGroupId"] for entry in entries])
        return {"Successful": [{"Id": entry["Id"]} for entry in entries]}


@pytest.fixture
def runtime(system):
    system.relay()
    system.sql("ANALYZE")  # from here on, the planner believes that there is no backlog
    system.runtimes[-1].aws = SimpleNamespace(sns=Sns())
    return system.runtimes[-1]


@pytest.fixture
def sns(runtime):
    return runtime.aws.sns


def emit(system, tenants, count, padding=0):
    system.sql("INSERT INTO authwire.tenants (id) SELECT unnest(%s::text[]) ON CONFLICT DO NOTHING", tenants)
    system.sql(
        """
        SELECT count(authwire.append_event(gen_random_uuid(), tenant, 'user.created', gen_random_uuid()::text,
            json_build_object('x', repeat('x', %s)), NULL, NULL, clock_timestamp(), now()))
        FROM unnest(%s::text[]) AS tenant, generate_series(1, %s::int)
        """,
        padding,
        tenants,
        count,
    )


def new_pass(runtime):
    return backlog.Backlog(runtime, runtime.clock.now())


def queued(system):
    return [entry for call in system.calls("SendMessageBatch") for entry in call["Entries"]]


def test_calls_to_sns_overlap(system, runtime, sns):
    emit(system, ["default"], 80)
    sns.before_answer = threading.Barrier(4, timeout=20).wait
    assert new_pass(runtime).publish_next(100) == len(sns.tenants) == 80


def test_more_calls_overlap_only_after_a_claim_that_went_through_quickly():
    assert [backlog._calls_at_once(*last) for last in ((0, 0), (100, 0.1), (100, 1))] == [4, 16, 4]


def test_an_outage_in_the_middle_of_a_backlog_ends_the_step_after_one_round_of_calls(system, runtime, sns):
    def fail():
        raise EndpointConnectionError(endpoint_url="sns")

    emit(system, ["default"], 1000)
    outbox = new_pass(runtime)
    outbox.publish_next(100)
    sns.calls, sns.before_answer = [], fail
    with pytest.raises(ConnectionError, match="SNS is not taking events"):
        outbox.publish_next(100)
    assert len(sns.calls) <= 16

    sns.before_answer = lambda: None
    relay.run(runtime, 30, relay.draining)
    assert len(sns.tenants) == 1000


@pytest.mark.parametrize("small", ["a", "z"])
def test_an_event_committed_during_a_pass_goes_out_in_its_next_batch(system, runtime, sns, small):
    emit(system, ["large"], 2000)
    outbox = new_pass(runtime)
    outbox.publish_next(100)
    emit(system, [small], 1)
    outbox.publish_next(100)
    assert small in sns.tenants and len(sns.tenants) < 500


@pytest.mark.parametrize(("tenants", "padding"), [(450, 0), (90, 250_000)])
def test_tenants_that_do_not_fit_in_one_claim_all_get_a_turn(system, runtime, sns, tenants, padding):
    emit(system, [f"t{n}" for n in range(tenants)], 3, padding)
    outbox = new_pass(runtime)
    while len(sns.tenants) < 2 * tenants:
        assert outbox.publish_next(100) >= 100
    assert len(set(sns.tenants)) == tenants


def test_the_largest_events_are_held_a_few_at_a_time(system, runtime, sns):
    emit(system, ["default"], 400)
    emit(system, ["default"], 300, 260_000)
    outbox = new_pass(runtime)
    tracemalloc.start()
    try:
        while outbox.publish_next(100) >= 100:
            pass
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(sns.tenants) == 700 and peak < 40 * 2**20


@pytest.mark.parametrize("statistics", ["stale", "fresh"])
def test_no_step_reads_a_backlog_or_the_idle_tenants(system, runtime, statistics):
    emit(system, [f"idle{n}" for n in range(5000)], 0)
    emit(system, ["large"], 20_000, 500)
    emit(system, ["small"], 1)
    if statistics == "fresh":
        system.sql("ANALYZE")
    outbox = new_pass(runtime)
    assert rows_read(runtime.db, lambda: unpublished.oldest(runtime.db)) < 100
    assert rows_read(runtime.db, lambda: outbox.publish_next(100)) < 2000
    assert rows_read(runtime.db, lambda: outbox.queue_next(100)) < 2000
    assert not queued(system)


def test_every_tenant_gets_messages_for_its_oldest_unseen_events_and_none_floods_the_queue(system, runtime):
    small = [f"small{n}" for n in range(25)]
    emit(system, ["large"], 1000)
    emit(system, small, 2)
    relay.run(runtime, 30, relay.draining)
    system.skip(61)
    relay.run(runtime, 30, relay.draining)
    tenants = [entry["MessageGroupId"] for entry in queued(system)]
    assert Counter(tenants[:60]) == {"large": 10} | dict.fromkeys(small, 2)
    assert tenants.count("large") == 200

    relay.run(runtime, 30, relay.draining)
    assert len(queued(system)) == 250


def test_the_oldest_unpublished_event_is_found_behind_a_backlog(system, runtime):
    assert unpublished.oldest(runtime.db) is None
    emit(system, ["z", "a"], 50)
    first = system.sql("SELECT min(occurred_at) FROM authwire.outbound_events")[0]["min"]
    assert unpublished.oldest(runtime.db) == first
    system.sql(
        "UPDATE authwire.outbound_events SET publish_status = 'failed', publish_after = now() + interval '1 hour'"
        " WHERE occurred_at = %s",
        first,
    )
    assert unpublished.oldest(runtime.db) == first
