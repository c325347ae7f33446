"""Passes may overlap: what one has claimed, another neither waits for nor does again."""

from functools import partial

import pytest

from authwire import jobs, relay
from authwire.delivery import requeue
from authwire.stats import rollups
from tests.support.races import ALLOW
from tests.support.workers import BareWorker

DAY = 86400


def unpublished(system, receiver):
    system.sql("SELECT authwire.emit('user.created', 1, '{}'::json)")
    system.skip(1)


def unrouted(system, receiver):
    system.emit()
    system.purge()
    system.skip(61)


def unwoken(system, receiver):
    system.endpoint(receiver(500, 200))
    system.emit()
    system.work()
    system.purge()
    system.skip(200)


def dead_letter(system, receiver):
    system.endpoint(receiver(500), retryPolicy="exponential", maxAttempts=1)
    system.emit()
    system.work()
    system.skip(1)


def old_event(system, receiver):
    system.emit()
    system.work()
    system.skip(31 * DAY)


def deleted_endpoint(system, receiver):
    system.api.delete(f"/api/admin/webhooks/{system.endpoint(receiver())['id']}")
    system.skip(31 * DAY)


def old_invitation(system, receiver):
    system.api.post("/api/admin/invitations", {"email": "ada@example.com"})
    system.skip(40 * DAY)


def waiting_erasure(system, receiver):
    system.emit("user.created", "7")
    system.api.post("/api/admin/erasures", {"aggregateId": "7", "types": ["user.created"]})


def old_counts(system, receiver):
    system.endpoint(receiver())
    system.emit()
    system.work()
    system.advance(180)
    system.skip(4 * DAY)
    system.sql("DELETE FROM authwire.rolled_counts WHERE target_id = %s", rollups.WHOLE_TENANT)


def old_hook_counts(system, receiver):
    system.hook("user.pre_create", receiver(ALLOW))
    system.user()
    system.skip(2 * DAY)


def step(race, name):
    """One step of a pass of its own, yet to be run."""
    runtime = race.runtime()
    kinds = (relay.draining, relay.cleaning, relay.replaying)
    steps = {name: each for kind in kinds for name, each in kind(runtime, runtime.clock.now()).items()}
    return partial(steps[name], relay.BATCH)


CLAIMS = {
    "eventsPublished": (unpublished, "UPDATE", "outbound_events"),
    "eventsQueued": (unrouted, "UPDATE", "unrouted_events"),
    "deliveriesQueued": (unwoken, "UPDATE", "deliveries"),
    "deadLettersReplayed": (dead_letter, "UPDATE", "deliveries"),
    "eventsRemoved": (old_event, "DELETE", "outbound_events"),
    "logsRemoved": (old_event, "DELETE", "audit_logs"),
    "endpointsRemoved": (deleted_endpoint, "DELETE", "endpoints"),
    "expiredRowsRemoved": (old_invitation, "DELETE", "invitations"),
    "erasuresReviewed": (waiting_erasure, "UPDATE", "events_to_erase"),
    "countsRemoved": (old_counts, "DELETE", "rolled_counts"),
    "hookCountsRemoved": (old_hook_counts, "DELETE", "hook_counts"),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_pass_goes_by_what_another_holds(system, race, receiver, name):
    prepare, write, table = CLAIMS[name]
    prepare(system, receiver)
    assert race.overlap(race.before("commit", write, table), step(race, name), step(race, name)) == (1, 0, False)


@pytest.mark.parametrize("name", ["eventsPublished", "eventsQueued"])
def test_a_pass_leaves_what_another_did_after_it_looked(system, race, receiver, name):
    prepare, write, table = CLAIMS[name]
    prepare(system, receiver)
    assert race.overlap(race.before("statement", write, table), step(race, name), step(race, name)) == (0, 1, False)


def test_a_pass_leaves_a_delivery_that_another_queued_after_it_looked(system, race, receiver):
    unwoken(system, receiver)
    race.during(requeue, "_move_relay_time", step(race, "deliveriesQueued"))
    assert step(race, "deliveriesQueued")() == 0 and len(system.messages()) == 1


def test_a_pass_queues_no_message_for_an_old_event_that_another_is_claiming(system, race, receiver):
    unpublished(system, receiver)
    system.skip(61)
    race.overlap(race.before("commit", "UPDATE", "outbound_events"), system.relay, system.relay)
    assert len(system.messages()) == 1


def test_a_pass_goes_by_a_job_that_another_holds(system, race, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 1)
    system.emit(), system.emit()
    endpoint = system.endpoint(receiver())
    system.api.post(f"/api/admin/webhooks/{endpoint['id']}/recover", {"since": "2000-01-01T00:00:00Z"})
    passes = (step(race, "jobRowsHandled") for _ in range(2))
    assert race.overlap(race.before("row", "INSERT", "deliveries"), *passes) == (1, 0, False)


def test_a_session_expires_once(system, race):
    system.api.post(f"/api/admin/users/{system.user()['id']}/sessions")
    system.skip(8 * DAY)
    race.overlap(race.before("commit", "DELETE", "sessions"), *(step(race, "sessionsExpired") for _ in range(2)))
    assert len(system.events(type="session.revoked")) == 1


def test_a_failure_to_queue_leaves_a_delivery_that_was_sent_meanwhile(system, race, receiver):
    def send_it():
        system.enqueue({"eventId": system.events()[0]["id"]})
        system.work()
        system.aws.down.add("sqs")

    unwoken(system, receiver)
    race.during_aws("SendMessageBatch", send_it)
    with pytest.raises(ConnectionError, match="SQS did not take"):
        step(race, "deliveriesQueued")()
    assert system.count("deliveries WHERE status = 'succeeded'") == 1


def test_a_failure_to_queue_does_not_wait_for_a_worker(system, race, receiver):
    def claim_it():
        gate = race.before("commit", "UPDATE", "deliveries")
        race.await_arrival(gate, race.start(BareWorker(race.runtime()).claim))
        system.aws.down.add("sqs")

    unwoken(system, receiver)
    race.during_aws("SendMessageBatch", claim_it)
    runtime = race.runtime()
    runtime.db.run("SET lock_timeout = 1")
    with pytest.raises(ConnectionError, match="SQS did not take"):
        relay.draining(runtime, system.clock.now())["deliveriesQueued"](relay.BATCH)
