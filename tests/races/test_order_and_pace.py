"""Two workers at one ordered or rate-limited endpoint."""

from functools import partial

import pytest

from authwire.delivery.claims import Attempt, Outcome
from authwire.delivery.policy import Done
from authwire.wire.reply import Reply
from tests.support.workers import BareWorker


@pytest.fixture
def workers(system, race):
    return BareWorker(race.runtime()), BareWorker(race.runtime())


def acknowledge(system, worker, claim):
    return partial(worker.record, Outcome(claim, Done(), Attempt(system.clock.now(), Reply(200), 1)))


def test_a_later_event_is_not_routed_while_an_earlier_one_is_being(system, race, receiver, workers):
    system.endpoint(receiver(), ordered=True)
    claims = (lambda each=each: each.claim(system.emit(aggregate_id="a")["id"]) for each in workers)
    first, second, waited = race.overlap(race.before("row", "INSERT", "deliveries"), *claims)
    assert (len(first), second, waited) == (1, [], False)


@pytest.mark.parametrize("stopped", ["ending", "parking"])
@pytest.mark.parametrize("is_awaited", [False, True])
def test_a_delivery_is_not_left_parked_behind_one_that_ends_at_that_moment(
    system, race, receiver, workers, stopped, is_awaited
):
    system.endpoint(receiver(), ordered=True)
    (claim,) = workers[0].claim(system.emit(aggregate_id="a")["id"])
    system.sql("UPDATE authwire.deliveries SET is_awaited = %s", is_awaited)
    later, claimed = system.emit(aggregate_id="a")["id"], []
    both = [acknowledge(system, workers[0], claim), lambda: claimed.extend(workers[1].claim(later))]
    race.overlap(race.before("commit", "UPDATE", "deliveries"), *(both if stopped == "ending" else both[::-1]))
    assert [each.event.id for each in claimed + workers[1].claim()] == [later]


def test_a_blocked_delivery_that_cannot_be_parked_is_not_claimed(system, receiver, workers):
    system.endpoint(receiver(), ordered=True)
    workers[0].claim(system.emit(aggregate_id="a")["id"])
    with system.connect() as holder:
        holder.execute("SELECT FROM authwire.deliveries FOR UPDATE")
        assert workers[1].claim(system.emit(aggregate_id="a")["id"]) == []


def test_when_two_earlier_deliveries_end_at_once_the_third_is_freed(system, race, receiver, workers):
    endpoint = system.endpoint(receiver())
    claims = [each.claim(system.emit(aggregate_id="a")["id"])[0] for each in workers]
    system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"ordered": True})
    third = system.emit(aggregate_id="a")["id"]
    assert workers[0].claim(third) == []
    first, second = (acknowledge(system, *each) for each in zip(workers, claims, strict=True))
    race.overlap(race.before("commit", "UPDATE", "deliveries"), second, first)
    assert [each.event.id for each in workers[0].claim()] == [third]


def test_a_turn_is_taken_once(system, race, receiver, workers):
    system.endpoint(receiver(), rateLimit=0.01)
    claims = (lambda each=each: each.claim(system.emit()["id"]) for each in workers)
    first, second, _ = race.overlap(race.before("commit", "INSERT", "paces"), *claims)
    assert (len(first), second, workers[1].claim()) == (1, [], [])


def test_another_endpoints_lock_does_not_delay_a_free_aggregate(system, receiver, workers):
    system.endpoint(receiver(), ordered=True, maxConcurrency=2)
    other = system.endpoint(receiver())
    events = [system.emit(aggregate_id=each)["id"] for each in "aaaaaab"]
    with system.connect() as holder:
        holder.execute("SELECT pg_advisory_xact_lock(hashtextextended('authwire:target:' || %s, 0))", [other["id"]])
        assert {each.event.id for each in workers[0].claim(*events)} == {events[0], events[-1]}
