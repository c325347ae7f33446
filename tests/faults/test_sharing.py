"""Workers send each other's events and hand work over, and nothing is stranded between them."""

import pytest

from authwire.delivery.claims import Attempt, Outcome
from authwire.delivery.policy import Done, RetryAt
from authwire.wire.reply import Reply
from tests.support.crowds import deep_system  # noqa: F401
from tests.support.receiver import wait_until
from tests.support.workers import BareWorker, lose_sight_of_workers

NEAR_ITS_END = 60  # seconds left: enough for a short timeout, and too few for the longest


def registered(system):
    return system.count("users WHERE registration_completed_at IS NOT NULL")


def test_an_awake_worker_sends_unseen_events_and_due_retries_without_their_messages(system, receiver):
    app = receiver(500, 200)
    endpoint = system.endpoint(app)
    leave = system.keep_a_worker_awake()
    system.emit()
    wait_until(lambda: system.outcomes(endpoint) == {("retrying", 1): 1})
    system.skip(59)
    system.let_workers_look()
    assert len(app.requests) == 1
    system.skip(1)
    wait_until(lambda: system.outcomes(endpoint) == {("succeeded", 2): 1})
    leave()
    system.work()
    assert (len(app.requests), len(system.queue)) == (2, 0)


def test_a_retry_whose_message_was_dropped_is_still_on_time(system, receiver):
    app = receiver(500)
    endpoint = system.endpoint(app)
    leave = system.keep_a_worker_awake()
    system.emit()
    system.queue.delete(system.poller.receive()[0]["receiptHandle"])
    wait_until(lambda: system.outcomes(endpoint) == {("retrying", 1): 1})
    leave()
    system.advance(30)  # the relay's one pass in that minute
    system.advance(29, relay=False)
    assert len(app.requests) == 1
    system.advance(1, relay=False)
    assert len(app.requests) == 2


def test_a_registration_is_completed_by_the_worker_that_sent_its_event(system, receiver):
    system.endpoint(receiver())
    system.keep_a_worker_awake()
    system.user()
    wait_until(lambda: registered(system))


def test_a_newcomer_leaves_its_event_to_a_colleague_who_finds_it_even_while_leaving(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app)
    colleague = BareWorker(system.runtimes[0])
    colleague.cover()
    system.emit()
    system.work()
    assert (app.requests, system.outcomes(endpoint), len(system.queue)) == ([], {}, 1)
    assert [claim.event.id for claim in colleague.leave()] == [each["id"] for each in system.events()]


def test_an_event_left_to_a_colleague_that_has_died_is_sent_when_its_message_returns(system, receiver):
    app = receiver()
    system.endpoint(app)
    BareWorker(system.runtimes[0]).cover()
    system.emit()
    system.work()
    assert not app.requests
    system.advance(1, relay=False)
    assert (len(app.requests), len(system.queue)) == (1, 0)


@pytest.mark.parametrize("gone", ["left", "silent"])
def test_nothing_is_left_to_a_colleague_that_is_gone(system, receiver, gone):
    app = receiver()
    system.endpoint(app)
    colleague = BareWorker(system.runtimes[0])
    colleague.cover()
    colleague.leave() if gone == "left" else lose_sight_of_workers(system)
    system.emit()
    system.work()
    assert len(app.requests) == 1


def test_a_worker_near_its_end_calls_another_for_what_it_cannot_start(system, receiver):
    short, long = system.hanging(), receiver()
    system.endpoint(short, timeoutSeconds=40)
    (endpoint,) = system.tenant("patient", long.url)
    system.emit()
    ending = system.start(seconds=NEAR_ITS_END)
    short.wait_for(1)
    system.write(1, "patient")
    relief = wait_until(system.poller.receive, 20)
    assert not long.requests
    system.poller.dispatch(relief)
    assert system.outcomes(endpoint) == {("succeeded", 1): 1} and not ending.done()


def test_a_worker_that_ends_with_work_left_keeps_a_spare_message_for_it(system, receiver):
    app = receiver()
    (endpoint,) = system.tenant("patient", app.url)
    system.emit()
    system.write(3, "patient")
    system.poller.dispatch(system.poller.receive(), seconds=NEAR_ITS_END)
    assert (app.requests, len(system.queue)) == ([], 1)
    system.advance(5, relay=False)
    assert (system.outcomes(endpoint), len(system.queue)) == ({("succeeded", 1): 3}, 0)


@pytest.mark.parametrize("status", [200, 500])
def test_repeating_a_record_stores_nothing_twice(system, receiver, status):
    system.endpoint(receiver())
    system.emit()
    worker, now = BareWorker(system.runtimes[0]), system.clock.now()
    (claim,) = worker.claim()
    outcome = Outcome(claim, Done() if status == 200 else RetryAt(now), Attempt(now, Reply(status), 1))
    worker.record(outcome)
    assert len(worker.claim()) == (status == 500)  # so the same worker holds the retry when the repeat comes
    before = system.dump("awake_workers")
    worker.record(outcome)
    assert system.dump("awake_workers") == before and system.count("attempts") == 1


def test_results_are_stored_even_when_claiming_fails(system):
    app = system.hanging()
    endpoint = system.endpoint(app, maxConcurrency=1, timeoutSeconds=60)
    system.emit_many(2)
    invocation = system.start()
    app.wait_for(1)
    system.sql("ALTER TABLE authwire.deliveries ADD CONSTRAINT no_claims CHECK (lease_owner IS NULL) NOT VALID")
    app.release.set()
    invocation.result(60)
    assert system.outcomes(endpoint) == {("succeeded", 1): 1, ("pending", 0): 1}
    system.sql("ALTER TABLE authwire.deliveries DROP CONSTRAINT no_claims")
    system.advance(30, relay=False)
    assert (system.outcomes(endpoint), len(app.requests)) == ({("succeeded", 1): 2}, 2)


def test_a_registration_does_not_wait_for_its_worker_to_leave(system, receiver):
    app, other = receiver(), system.hanging()
    system.endpoint(app)
    system.tenant("other", other.url)
    system.write(1, "other")
    system.user()
    system.start()
    app.wait_for(1)
    wait_until(lambda: registered(system))


def test_an_event_that_a_colleague_is_routing_keeps_its_message_and_its_user_unregistered(system, receiver):
    app = receiver()
    system.endpoint(app)
    system.user()
    with system.connect() as routing:
        routing.execute("DELETE FROM authwire.unrouted_events")
        system.work()
        routing.rollback()
    assert len(system.queue) == 1 and not registered(system)
    system.advance(1, relay=False)
    assert len(app.requests) == 1 and registered(system)


def test_a_returning_message_whose_event_is_done_takes_nothing_from_a_colleague(system, receiver):
    app = receiver()
    system.endpoint(app)
    system.emit()
    (record,) = system.poller.receive()
    system.poller.dispatch([record])
    BareWorker(system.runtimes[0]).cover()
    system.write(1)
    record["attributes"]["ApproximateReceiveCount"] = "2"
    system.worker.invoke({"Records": [record]})
    assert len(app.requests) == 1
