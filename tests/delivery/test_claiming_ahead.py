"""Claiming ahead for a quick endpoint must neither pass its limit nor cost a delivery anything."""

import threading

import pytest

from authwire.delivery import slots
from tests.support.crowds import deep_system  # noqa: F401
from tests.support.receiver import wait_until


@pytest.fixture
def stalling(system, monkeypatch):
    """An endpoint with two places, whose worker has claimed ahead when the receiver stops answering."""
    monkeypatch.setattr(slots, "_FAST_MS", 60_000)  # however slow the machine
    monkeypatch.setattr(slots, "_LONGEST_WAIT_SECONDS", 60)
    app, both = system.hanging(), threading.Barrier(2, timeout=20)
    app.answer(*[lambda _: (both.wait(), 200)[1]] * 2, lambda _: app.release.wait(60) and 200)
    endpoint = system.endpoint(app, maxConcurrency=2, timeoutSeconds=60)
    system.emit_many(10)
    return app, endpoint


def test_a_claim_made_ahead_waits_for_a_place(system, stalling):
    app, endpoint = stalling
    invocation = system.start()
    app.wait_for(4)
    system.let_workers_look()
    assert system.under_way() > 2 and len(app.requests) == 4
    app.release.set()
    invocation.result(60)
    assert system.outcomes(endpoint) == {("succeeded", 1): 10} and len(app.requests) == 10


def test_a_claim_made_ahead_that_waits_too_long_is_handed_back_and_obeys_a_pause(system, stalling, monkeypatch):
    app, endpoint = stalling
    invocation = system.start()
    app.wait_for(4)
    wait_until(lambda: system.under_way() > 2)
    monkeypatch.setattr(slots, "_LONGEST_WAIT_SECONDS", 0)
    monkeypatch.setattr(slots, "_FAST_MS", 0)
    wait_until(lambda: system.under_way() == 2)
    assert system.outcomes(endpoint) == {("succeeded", 1): 2, ("pending", 0): 8}
    system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", {"isActive": False})
    app.release.set()
    invocation.result(60)
    assert system.outcomes(endpoint) == {("succeeded", 1): 4, ("cancelled", 0): 6}
