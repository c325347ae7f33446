"""An endpoint's `rateLimit`. The clock is frozen and moved by hand, so the counts are exact on any machine."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from authwire.delivery import requeue
from authwire.delivery.claims import Attempt, Outcome
from authwire.delivery.policy import Done
from authwire.endpoints.targets import Endpoint
from authwire.wire.reply import Reply
from tests.support.receiver import wait_until
from tests.support.workers import BareWorker

LEASED = "SELECT 1 FROM authwire.deliveries WHERE lease_owner IS NOT NULL"


def backlog(system, count):
    system.sql("SELECT authwire.emit('user.created', n, '{}') FROM generate_series(2, %s) n", count)
    return system.emit()


def take_turns(system, worker):
    claims = worker.claim(slots=200)
    worker.record(*(Outcome(each, Done(), Attempt(system.clock.now(), Reply(200), 1)) for each in claims))
    return len(claims)


@pytest.mark.parametrize("rate", [5, 33.3, 200])
def test_workers_share_one_rate(system, receiver, rate):
    system.endpoint(receiver(), rateLimit=rate)
    backlog(system, round(rate * 5))
    system.clock.freeze()
    workers, sent = [BareWorker(system.runtimes[0]) for _ in range(2)], 0
    for _ in range(41):
        sent += sum(take_turns(system, each) for each in workers)
        system.skip(0.1)
    assert 4 * rate <= sent <= 4 * rate + 1


@pytest.mark.parametrize(("rate", "waits", "most"), [(1, False, 1), (100, False, 1), (1, True, 3), (100, True, 31)])
def test_a_quiet_spell_earns_no_burst(system, receiver, rate, waits, most):
    system.endpoint(receiver(), rateLimit=rate)
    backlog(system, 100 if waits else 1)
    system.clock.freeze()
    worker = BareWorker(system.runtimes[0])
    assert take_turns(system, worker) == 1
    system.skip(600)
    backlog(system, 50)
    assert take_turns(system, worker) == most


@pytest.mark.parametrize(("rate", "step"), [(0.05, 5), (0.5, 1), (3, 1)])
def test_a_slow_rate_is_kept_by_one_message(system, receiver, rate, step):
    app, other = receiver(), receiver()
    system.endpoint(app, rateLimit=rate)
    system.endpoint(other)
    system.clock.freeze()
    backlog(system, 90)
    system.emit(), system.emit()
    system.work()
    assert (len(app.requests), len(other.requests), len(system.messages())) == (1, 92, 1)
    system.advance(20 * step, step=step, relay=False)
    assert len(app.requests) == pytest.approx(1 + 20 * step * rate, abs=1)
    assert len(system.messages()) == 1


def test_the_message_is_replaced_before_it_wears_out(system, receiver, configure):
    configure(max_receive_count=25)
    app = receiver()
    system.endpoint(app, rateLimit=0.2)
    system.clock.freeze()
    backlog(system, 90)
    system.work()
    for _ in range(4):
        system.advance(55, step=5, relay=False)
        system.skip(2)  # so that the fresh message comes while the old one is hidden
        assert system.relay()["counts"]["deliveriesQueued"] == 1
        system.work()
        system.advance(3, relay=False)
    assert len(app.requests) == pytest.approx(1 + 240 * 0.2, abs=1)


def test_retries_and_replays_take_turns_too_and_waiting_spends_nothing(system, receiver):
    app = receiver(500, 200)
    endpoint = system.endpoint(app, rateLimit=0.01)
    system.clock.freeze()
    system.emit()
    system.work()
    system.advance(90, step=30)
    assert len(app.requests) == len(system.delivery(endpoint)["attempts"]) == 1
    assert requeue.oldest_due(system.runtimes[0], system.clock.now()) is None
    system.advance(10)
    system.api.post(f"/api/admin/deliveries/{system.delivery(endpoint)['id']}/replay")
    system.advance(90, step=30)
    assert len(app.requests) == 2
    system.advance(10)
    assert len(app.requests) == 3


def test_turns_that_nobody_takes_do_ring_the_alarm(system, receiver):
    system.endpoint(receiver(), rateLimit=1)
    system.clock.freeze()
    backlog(system, 3)
    system.work()
    system.skip(70)
    assert requeue.oldest_due(system.runtimes[0], system.clock.now())


def test_a_worker_stays_for_a_brisk_rate(system, receiver):
    app = receiver()
    system.endpoint(app, rateLimit=20)
    backlog(system, 10)
    system.poller.dispatch(system.poller.receive())
    assert len(app.requests) == 10


@pytest.mark.real_aws_timeouts
def test_turns_taken_while_kms_is_slow_are_not_sent_together(system, receiver, monkeypatch):
    app = receiver()
    endpoint = system.endpoint(app, rateLimit=1)
    backlog(system, 5)
    system.clock.freeze()
    answers, real = threading.Event(), Endpoint.open
    monkeypatch.setattr(Endpoint, "open", lambda *args: answers.wait(60) and real(*args))
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(system.poller.dispatch, system.poller.receive())
        for turns in (1, 2, 3):
            wait_until(lambda turns=turns: len(system.sql(LEASED)) == turns)
            system.clock.skipped += timedelta(seconds=turns < 3)
        time.sleep(0.4)
        answers.set()
        working.result()
    assert not app.requests and not system.sql(LEASED)
    system.advance(12, step=2, relay=False)
    assert [len(each["attempts"]) for each in system.deliveries(endpoint)] == [1] * 5


def test_nothing_is_claimed_ahead_at_a_rate_limit(system, receiver):
    endpoint = system.endpoint(receiver(), rateLimit=100, maxConcurrency=1)
    event = backlog(system, 50)
    system.clock.freeze()
    worker = BareWorker(system.runtimes[0])
    assert len(worker.claim(event["id"], slots=50)) == 1
    system.skip(0.2)
    assert not worker.claim(ahead=[endpoint["id"]])


def test_a_higher_rate_counts_from_the_last_request(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app, rateLimit=0.01)
    backlog(system, 3)
    system.work()
    system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"rateLimit": 1000})
    system.advance(61)
    assert len(app.requests) == 3


def test_a_bad_rate_is_refused(system):
    for rate in (0, 0.009, 10_001, -1, "5", True):
        body = {"url": "https://example.com/in", "events": [], "rateLimit": rate}
        assert system.api.post("/api/admin/webhooks", body, expect=400)["error"]["message"].startswith("rateLimit")
