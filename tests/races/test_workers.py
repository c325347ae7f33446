"""Workers beside each other, and beside an admin who pauses or replays."""

from datetime import timedelta
from functools import partial
from uuid import uuid4

import pytest

from authwire import jobs
from authwire.delivery import messages
from authwire.delivery.claims import Attempt, Outcome, Room
from authwire.delivery.policy import Discard, Done, HandBack, RetryAt
from authwire.delivery.store import Store
from authwire.wire.reply import Reply
from tests.support.races import request
from tests.support.receiver import wait_until
from tests.support.workers import BareWorker, keep_workers_in_sight


@pytest.fixture
def workers(system, race):
    keep_workers_in_sight(system)
    return BareWorker(race.runtime()), BareWorker(race.runtime())


@pytest.fixture
def endpoint(system, receiver):
    return system.endpoint(receiver(), maxConcurrency=1)


def outcome(system, claim, status):
    now = system.clock.now()
    return Outcome(
        claim, Done() if status == 200 else RetryAt(now + timedelta(hours=1)), Attempt(now, Reply(status), 1)
    )


def pause(system, endpoint):
    return request(system.api, "PATCH", f"/api/admin/webhooks/{endpoint['id']}", {"isActive": False})


def replay(system, endpoint):
    return request(system.api, "POST", f"/api/admin/deliveries/{system.delivery(endpoint)['id']}/replay")


def test_an_event_that_one_is_routing_is_left_to_it(system, race, workers, endpoint):
    event = system.emit()
    claims = (partial(each.claim, event["id"]) for each in workers)
    first, second, waited = race.overlap(race.before("row", "INSERT", "deliveries"), *claims)
    assert (len(first), second, waited) == (1, [], False)


def test_an_endpoints_last_place_is_taken_once(system, race, workers, endpoint):
    claims = (lambda each=each: each.claim(system.emit()["id"]) for each in workers)
    first, second, waited = race.overlap(race.before("commit", "UPDATE", "deliveries"), *claims)
    assert (len(first), second, waited) == (1, [], False)


def test_the_last_place_among_the_workers_for_slow_targets_is_taken_once(system, race, receiver, configure):
    configure(worker_concurrency=4)
    workers = BareWorker(race.runtime()), BareWorker(race.runtime())
    types = ("user.created", "user.updated")
    workers[0].note_speeds([system.endpoint(receiver(), [each])["id"] for each in types], [])
    first, second, waited = race.overlap(
        race.before("commit", "INSERT", "awake_workers"),
        lambda: workers[0].claim(system.emit(types[0])["id"]),
        lambda: workers[1].claim(system.emit(types[1])["id"]),
    )
    assert ([claim.is_slow for claim in first], second, waited) == ([True, True], [], False)


def test_a_claim_goes_by_a_delivery_that_a_replay_holds(system, race, workers, endpoint):
    workers[0].route(system.emit()["id"])
    gate = race.before("commit", "UPDATE", "deliveries")
    assert race.overlap(gate, replay(system, endpoint), workers[1].claim) == (202, [], False)
    assert len(workers[1].claim()) == 1


def test_a_delivery_cancelled_after_a_claim_chose_it_is_not_leased(system, race, receiver, workers, endpoint):
    paused = system.endpoint(receiver(), ["user.updated"])
    for event_type in ("user.created", "user.updated"):
        workers[0].route(system.emit(event_type)["id"])
    gate = race.while_reading("outbound_events")  # it weighs the first event before it locks the second's delivery
    claims, status, waited = race.overlap(gate, workers[1].claim, pause(system, paused))
    assert ([claim.target_id for claim in claims], status, waited) == ([endpoint["id"]], 200, False)


@pytest.mark.parametrize("late", ["records", "discards", "hands-back"])
def test_a_worker_that_lost_its_lease_changes_nothing(system, workers, endpoint, late):
    (claim,) = workers[0].claim(system.emit()["id"])
    system.skip(120)
    assert len(workers[1].claim()) == 1
    before = system.dump("awake_workers")
    if late == "hands-back":
        workers[0].record(Outcome(claim, HandBack()))
    else:
        workers[0].record(outcome(system, claim, 500) if late == "records" else Outcome(claim, Discard()))
    assert system.dump("awake_workers") == before


@pytest.mark.parametrize(("status", "ends"), [(200, "succeeded"), (500, "cancelled")])
def test_an_attempt_under_way_during_a_pause_is_recorded_and_not_retried(system, workers, endpoint, status, ends):
    (claim,) = workers[0].claim(system.emit()["id"])
    assert pause(system, endpoint)() == 200
    workers[0].record(outcome(system, claim, status))
    assert (system.delivery(endpoint)["status"], system.count("attempts")) == (ends, 1)


@pytest.mark.parametrize("status", [200, 500])
def test_a_replay_outlasts_the_attempt_that_was_under_way(system, workers, endpoint, status):
    (claim,) = workers[0].claim(system.emit()["id"])
    assert replay(system, endpoint)() == 202
    workers[0].record(outcome(system, claim, status))
    assert system.delivery(endpoint)["status"] == "pending" and len(workers[0].claim()) == 1


def test_a_worker_that_is_leaving_still_finds_what_was_left_to_it(system, race, receiver):
    def meanwhile():
        system.emit()
        system.work()

    keep_workers_in_sight(system)
    app = receiver(lambda _: wait_until(lambda: system.count("awake_workers WHERE takes_quick")) and 200, 200)
    system.endpoint(app)
    system.emit()
    race.overlap(race.before("commit", "DELETE", "awake_workers"), system.work, meanwhile)
    assert len(app.requests) == 2


def test_a_delivery_made_while_its_line_is_rescheduled_is_found(system, race, workers, endpoint):
    (claim,) = workers[0].claim(system.emit()["id"])
    workers[0].record(outcome(system, claim, 200))  # the line is empty, and `next_work` has yet to learn that
    event = system.emit()
    route, reschedule = partial(workers[0].route, event["id"]), partial(Store.claim, workers[1], Room(1, 1), 100)
    assert not race.overlap(race.before("commit", "INSERT", "deliveries"), route, reschedule).waited
    assert [each.event.id for each in workers[1].claim()] == [event["id"]]


def test_two_may_find_a_target_slow_at_once(system, race, workers, endpoint):
    notes = (partial(each.note_speeds, [endpoint["id"]], []) for each in workers)
    assert race.overlap(race.before("commit", "INSERT", "slow_targets"), *notes).waited
    assert system.count("slow_targets") == 1


def test_a_quick_answer_does_not_clear_a_target_that_is_being_found_slow(system, race, workers, endpoint):
    slow = partial(workers[0].note_speeds, [endpoint["id"]], [])
    quick = partial(workers[1].note_speeds, [], [endpoint["id"]])
    slow()
    system.skip(11)
    assert not race.overlap(race.before("commit", "UPDATE", "slow_targets"), slow, quick).waited
    assert system.count("slow_targets") == 1


def test_a_leaving_worker_does_not_put_off_a_delivery_replayed_since_it_looked(system, race, workers, endpoint):
    event = system.emit()
    (claim,) = workers[0].claim(event["id"])
    workers[0].record(outcome(system, claim, 500))
    (seen,) = messages.read_progress(race.runtime().db, [event["id"]], system.clock.now()).unfinished
    put_off = partial(messages.set_relay_times, race.runtime().db, [(seen, seen.due_at)])
    assert not race.overlap(race.before("commit", "UPDATE", "deliveries"), replay(system, endpoint), put_off).waited
    put_off()
    assert system.sql("SELECT relay_at FROM authwire.deliveries")[0]["relay_at"] < seen.due_at


def test_of_two_leaving_workers_one_keeps_the_spare_message(system, race):
    now = system.clock.now()
    asks = (partial(messages.must_keep_spare, race.runtime().db, now=now, seconds=5) for _ in range(2))
    assert race.overlap(race.before("commit", "INSERT", "spare_message"), *asks) == (True, False, True)


def test_slow_targets_are_noted_in_the_order_of_their_ids(system, race, workers):
    low, high = sorted(str(uuid4()) for _ in range(2))
    with system.connect() as holder:
        holder.execute("INSERT INTO authwire.slow_targets VALUES (%s, now())", [low])
        both = race.start(partial(workers[0].note_speeds, [high, low], []))
        assert not both.done()
        assert race.start(partial(workers[1].note_speeds, [high], [])).done()
    both.result(60)


def test_a_pause_covers_what_came_while_it_waited_and_nothing_after_it(system, race, workers, endpoint, monkeypatch):
    def route(count=1):
        system.skip(1)
        workers[0].route(*[system.emit()["id"] for _ in range(count)])

    monkeypatch.setattr(jobs, "SLICE", 1)
    race.overlap(race.before("statement", "UPDATE", "endpoints"), pause(system, endpoint), partial(route, 3))
    system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"isActive": True})
    route()
    system.relay()
    assert [each["status"] for each in system.deliveries(endpoint)] == ["pending", *["cancelled"] * 3]
