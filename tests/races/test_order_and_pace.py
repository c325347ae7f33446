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


def test_a_turn_is_taken_once(system, race, receiver, workers):
    system.endpoint(receiver(), rateLimit=0.01)
    claims = (lambda each=each: each.claim(system.emit()["id"]) for each in workers)
    first, second, _ = race.overlap(race.before("commit", "INSERT", "paces"), *claims)
    assert (len(first), second, workers[1].claim()) == (1, [], [])
