"""`autoDisableHours` turns off an endpoint that stays down, or that answers 410."""

from tests.support.endpoints import ONE_ATTEMPT, change
from tests.support.outages import send, state, statuses_at
from tests.support.outages import watcher as watcher
from tests.support.receiver import Answer


def test_an_endpoint_is_not_disabled_while_its_retry_waits_for_a_worker(system, receiver):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    endpoint = system.endpoint(receiver(500, 200))
    send(system)
    system.advance(7200)
    assert state(system, endpoint) == (True, None) and statuses_at(system, endpoint) == ["succeeded"]


def test_a_410_disables_at_once_but_only_with_the_setting(system, receiver, watcher):
    endpoint = system.endpoint(receiver(410))
    send(system)
    assert state(system, endpoint) == (True, None)
    system.api.patch("/api/admin/settings", {"autoDisableHours": 24})
    send(system)
    assert state(system, endpoint) == (False, "gone")
    system.advance(600)
    assert [body["data"] for body in watcher.bodies] == [{"webhookId": endpoint["id"], "reason": "gone"}]
    assert statuses_at(system, endpoint) == ["cancelled"] * 2


def test_a_disabled_endpoint_is_left_alone_and_heals_once_it_is_turned_on(system, receiver, watcher):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    app = receiver(Answer(503, headers={"Retry-After": "86400"}))
    endpoint = system.endpoint(app, autoRecover=True)
    send(system)
    change(system, endpoint, isActive=False)
    change(system, endpoint, isActive=True)
    system.advance(600)
    assert watcher.types == []
    send(system, 3)
    system.advance(3000)
    assert state(system, endpoint) == (True, None)
    system.advance(601)
    assert state(system, endpoint) == (False, "failing") and statuses_at(system, endpoint) == ["cancelled"] * 4
    change(system, endpoint, description="being mended")
    system.advance(4 * 86400)
    assert len(app.requests) == 4

    change(system, endpoint, isActive=True)
    system.advance(120, step=60)
    assert len(app.requests) == 5 and state(system, endpoint) == (True, None)
    app.answer(200)
    system.advance(1800, step=900)
    assert statuses_at(system, endpoint) == ["cancelled", *["succeeded"] * 3]  # its owner cancelled the first
    assert watcher.types == ["endpoint.failing", "endpoint.disabled", "endpoint.recovered"]


def test_disabling_in_the_middle_of_a_recovery_loses_nothing(system, receiver):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    app = receiver(500, 500, 200, 410, 200)
    endpoint = system.endpoint(app, autoRecover=True, **ONE_ATTEMPT)
    for count in (2, 1, 1):
        send(system, count)
    system.advance(60)
    assert statuses_at(system, endpoint) == ["failed", "failed", "succeeded", "failed"]
    change(system, endpoint, isActive=True)
    system.advance(120, step=60)
    assert statuses_at(system, endpoint) == ["succeeded"] * 4
