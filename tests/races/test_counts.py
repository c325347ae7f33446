"""Counting for statistics and health makes nobody wait, and counts each attempt once."""

from functools import partial

import pytest

from authwire.stats import rollups
from tests.support.races import ALLOW, request


@pytest.fixture
def record(system, receiver):
    """Records an attempt through a connection, always in the same minute and as long as the last."""
    system.endpoint(receiver(200))
    system.emit()
    system.work()
    system.advance(120)
    at = system.clock.now()
    system.skip(120)
    insert = (
        "INSERT INTO authwire.attempts (delivery_id, number, tenant_id, at, duration_ms)"
        " SELECT id, %(number)s, tenant_id, %(at)s, 5 FROM authwire.deliveries"
    )
    return lambda db, number: db.run(insert, number=number, at=at)


def roll_up(runtime):
    return rollups.roll_up(runtime, runtime.clock.now(), 100)


def counted(system):
    return system.api.get("/api/admin/stats")["totals"]["succeeded"]


def test_one_worker_does_not_wait_for_anothers_count(system, race, record):
    gate = race.before("commit", "INSERT", "fresh_counts")
    first, second = (partial(record, race.runtime().db, number) for number in (2, 3))
    assert not race.overlap(gate, first, second).waited
    assert counted(system) == 3


def test_the_relay_leaves_a_count_that_a_worker_is_adding_to(system, race, record):
    worker, relay = race.runtime(), race.runtime()
    record(worker.db, 2)
    gate = race.before("commit", "UPDATE", "fresh_counts")
    assert race.overlap(gate, partial(record, worker.db, 3), partial(roll_up, relay)) == (1, 0, False)
    assert (roll_up(relay), counted(system)) == (1, 3)


def test_a_count_that_is_being_rolled_up_is_seen_once_and_can_be_added_to(system, race, record):
    worker, relay, other = (race.runtime() for _ in range(3))
    record(worker.db, 2)
    gate = race.before("commit", "DELETE", "fresh_counts")
    stopped = race.start(partial(roll_up, relay))
    race.await_arrival(gate, stopped)
    assert (counted(system), race.start(partial(roll_up, other)).result(0)) == (2, 0)
    late = race.start(partial(record, worker.db, 3))
    race.open(gate)
    assert (stopped.result(60), late.result(60), counted(system)) == (1, 1, 3)


def test_one_request_does_not_wait_for_anothers_count_of_the_same_hook(system, race, receiver):
    hook = system.hook("user.pre_create", receiver(ALLOW))
    gate = race.before("commit", "INSERT", "hook_counts")
    calls = (request(system.api, "POST", "/api/admin/users", {"email": f"{name}@example.com"}) for name in "ab")
    assert race.overlap(gate, *calls) == (201, 201, False)
    assert system.api.get(f"/api/admin/hooks/{hook['id']}")["health"]["calls"] == 2
