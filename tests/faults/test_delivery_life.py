"""Hypothesis drives deliveries through the real API, worker and relay, beside an independent model."""

import itertools
import os
import sys
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from functools import partial
from unittest.mock import patch

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from standardwebhooks import Webhook, WebhookVerificationError

from authwire.delivery import messages
from authwire.delivery.store import Store
from authwire.infra.clock import iso
from authwire.signing import secrets
from tests.faults.delivery_model import TIMEOUT, Model

EXAMPLES = int(os.environ.get("LIFE_EXAMPLES", 12))

statuses = st.sampled_from([500, 429, 403, 200])
waits = st.sampled_from([0, TIMEOUT + 13, TIMEOUT + 14, 59, 60, 299, 300, 600, 899, 900, 1000])
choices = st.integers(0, 2)


class Killed(Exception):
    """Nothing in the worker catches this, so it ends the invocation where it stands."""


class Life(RuleBasedStateMachine):
    def __init__(self, system, app):
        super().__init__()
        self.system, self.app = system, app
        system.sql("DELETE FROM authwire.outbound_events; DELETE FROM authwire.endpoints")
        system.purge()
        self.model = Model(secrets.generate())
        self.secrets = [self.model.secret]
        endpoint = system.endpoint(app, secret=self.model.secret, timeoutSeconds=TIMEOUT)
        self.path = f"/api/admin/webhooks/{endpoint['id']}"
        self.started = system.clock.now()
        self.bodies = {}
        self.unrecorded = []  # for each worker that stopped short of recording: its call, and the model's attempts

    @initialize(status=statuses, rotating=st.booleans())
    def begin(self, status, rotating):
        self.rotate(600, same=not rotating)
        self.emit(status)

    @precondition(lambda self: len(self.model.deliveries) < 3)
    @rule(status=statuses)
    def emit(self, status):
        self.model.emit(self.system.emit()["id"])
        self.attempt(0, status)

    @rule(seconds=waits)
    def time_passes(self, seconds):
        self.system.skip(seconds)
        self.model.now += seconds

    @rule(seconds=waits, status=statuses)
    def attempt(self, seconds, status):
        self._wake(seconds, status)
        self.system.work()
        for each in self._claimed(self._requests(status)):
            self.model.record(self.model.lease(each), status)

    @precondition(lambda self: self.model.waiting())
    @rule(status=statuses)
    def attempt_when_next_due(self, status):
        self.attempt(self.model.next_wait(), status)

    @precondition(lambda self: self.model.waiting())
    @rule()
    def fail_to_the_end(self):
        for _ in range(4):
            self.attempt(self.model.next_wait(), 500)

    @precondition(lambda self: self.model.waiting())
    @rule(status=statuses, after_sending=st.booleans())
    def crash(self, status, after_sending):
        self._wake(self.model.next_wait(), status)
        real_claim, taken, calls = Store.claim, [], []

        def claim(store, *arguments, **options):
            claimed = real_claim(store, *arguments, **options)
            taken.extend(claimed.claims)
            if not after_sending:
                raise Killed
            return claimed

        def record(store, outcomes):
            calls.append((store, list(outcomes)))
            return set()

        def killed(*_, **__):
            raise Killed

        # It never covers for others, who would leave work to it for a second after its death.
        dying = {"claim": claim, "record": record, "check_in": lambda *_, **__: None}
        with patch.multiple(Store, **dying), patch.object(messages, "plan", killed):
            while records := self.system.poller.receive():
                with suppress(Killed):
                    self.system.poller.dispatch(records)
        leased = {each.event.id for each in taken}
        assert self._requests(status) == (leased if after_sending else set())
        self.model.lose_messages()
        attempts = [self.model.lease(each) for each in self._claimed(leased)]
        if calls:
            self.unrecorded.append((calls, attempts, status))

    @precondition(lambda self: self.unrecorded)
    @rule()
    def a_worker_thought_dead_records_after_all(self):
        calls, attempts, status = self.unrecorded.pop(0)
        for call in calls:
            Store.record(*call)
        for attempt in attempts:
            self.model.record(attempt, status)
        self.model.lose_messages()

    @rule(choice=choices, lose=st.booleans())
    def the_queue_misbehaves(self, choice, lose):
        if lose:
            self.system.purge()
            self.model.lose_messages()
        else:
            self.system.enqueue({"eventId": self._pick(choice)})

    @rule(choice=choices)
    def replay(self, choice):
        event_id = self._pick(choice)
        path = f"/api/admin/deliveries/{self._shown(event_id)['id']}/replay"
        self.system.api.post(path, expect=202 if self.model.replay(event_id) else 409)

    @precondition(lambda self: not self.model.deleted)
    @rule()
    def pause_or_resume(self):
        self.model.turn(not self.model.active)
        self.system.api.patch(self.path, {"isActive": self.model.active})

    @precondition(lambda self: not self.model.deleted)
    @rule(overlap=st.sampled_from([600, 0, 60]), same=st.booleans())
    def rotate(self, overlap, same):
        secret = self.model.secret if same else secrets.generate()
        self.secrets.append(secret)
        self.model.rotate(secret, overlap)
        self.system.api.patch(self.path, {"secret": secret} | ({"overlapSeconds": overlap} if overlap != 600 else {}))

    @precondition(lambda self: not self.model.deleted and self.model.now > 1000)  # or it ends most lives early
    @rule()
    def delete(self):
        self.model.delete()
        self.system.api.delete(self.path)

    @invariant()
    def the_api_shows_what_the_model_holds(self):
        for event_id in self.model.ignored:
            assert self._shown(event_id) is None
        for event_id, expected in self.model.deliveries.items():
            shown = self._shown(event_id)
            assert shown["status"] == expected.status
            assert [(a["number"], a["statusCode"]) for a in shown["attempts"]] == list(enumerate(expected.history, 1))
            retry_at = self.started + timedelta(seconds=expected.due)
            assert shown["nextRetryAt"] == (iso(retry_at) if expected.status == "retrying" else None)

    def teardown(self):
        """Whatever has happened, a receiver that recovers leaves nothing unfinished."""
        if sys.exception() is None:
            self.attempt(1100, 200)
            self.the_api_shows_what_the_model_holds()
            assert not self.model.waiting()

    def _wake(self, seconds, status):
        self.time_passes(seconds)
        self.app.answer(status)
        assert not self.system.relay()["errors"]

    def _requests(self, status):
        """Check the requests since the last look, and return their events."""
        requests, self.app.requests = self.app.requests, []
        for request in requests:
            assert self.bodies.setdefault(request.headers["webhook-id"], request.body) == request.body
            assert {each for each in self.secrets if _verifies(each, request)} == self.model.secrets()
        counts = Counter(request.headers["webhook-id"] for request in requests)
        assert set(counts.values()) <= {self.model.requests_per_attempt(status)}
        return set(counts)

    def _claimed(self, event_ids):
        """Check what workers took up against what was due. For an inactive endpoint, they may only cancel."""
        may, must = self.model.due()
        if self.model.active:
            assert must <= event_ids <= may
            return event_ids
        cancelled = {each for each in may if self._shown(each)["status"] == "cancelled"}
        assert not event_ids and must <= cancelled
        self.model.cancel(cancelled)
        return ()

    def _pick(self, choice):
        return next(itertools.islice(itertools.cycle(self.model.deliveries), choice, None))

    def _shown(self, event_id):
        (delivery,) = self.system.api.get(f"/api/admin/events/{event_id}/deliveries")["data"] or [None]
        return delivery


def _verifies(secret, request):
    try:
        return bool(Webhook(secret).verify(request.body, request.headers))
    except WebhookVerificationError:
        return False


@pytest.fixture
def new_life(system, receiver):
    system.clock.freeze()
    return partial(Life, system, receiver())


def test_a_deliverys_life_follows_the_model(new_life):
    run_state_machine_as_test(new_life, settings=settings(max_examples=EXAMPLES, stateful_step_count=15))


def test_the_rare_turns_follow_it_too(new_life):
    """A short search can't be relied on to find these."""
    life = new_life()
    for step in (
        partial(life.begin, 403, rotating=True),
        partial(life.crash, 200, after_sending=True),
        partial(life.replay, 0),
        life.a_worker_thought_dead_records_after_all,
        partial(life.attempt, 121, 500),
        partial(life.crash, 500, after_sending=True),
        partial(life.attempt_when_next_due, 429),
        life.a_worker_thought_dead_records_after_all,
        life.fail_to_the_end,
        partial(life.replay, 0),
        partial(life.crash, 500, after_sending=True),
        life.pause_or_resume,
        life.a_worker_thought_dead_records_after_all,
        life.pause_or_resume,
        partial(life.emit, 200),
        partial(life.replay, 1),
        partial(life.crash, 200, after_sending=False),
        life.delete,
        life.teardown,
    ):
        step()
        life.the_api_shows_what_the_model_holds()
    assert life.model.reached == {
        *("retrying", "succeeded", "failed", "cancelled", "replay", "deletion"),
        *("attempt after a crash", "attempt during a rotation"),
        *("result from a lost lease", "result from before a replay"),
    }
