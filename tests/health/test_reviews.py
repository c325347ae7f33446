"""How the relay finds the endpoints whose health needs a look."""

import pytest

from authwire.health import rules
from authwire.relay.reviews import Reviews
from tests.support.endpoints import ONE_ATTEMPT, change
from tests.support.outages import health_events, send, state
from tests.support.outages import watcher as watcher
from tests.support.reads import rows_read
from tests.support.receiver import Answer

LATER = Answer(503, headers={"Retry-After": "7200"})


def test_endpoints_that_only_wait_cost_a_pass_nothing(system, receiver, watcher):
    app = receiver(LATER)
    for _ in range(120):
        system.endpoint(app)
    send(system)
    system.advance(301)
    assert health_events(system) == {"endpoint.failing": 120}
    with system.connect(autocommit=True) as connection:
        connection.execute("VACUUM authwire.endpoint_health, authwire.health_notes")
    system.cold_start()  # so that no other connection reports its reads meanwhile
    system.api.get("/api/admin/settings")
    reviews = Reviews(system.runtimes[-1], system.clock.now())
    assert rows_read(system.runtimes[-1].db, lambda: reviews.review_next(100)) < 20


def test_settings_that_are_changed_during_an_outage_take_effect(system, receiver):
    app = receiver(500)
    endpoint = system.endpoint(app, **ONE_ATTEMPT)
    send(system)
    system.advance(7200)
    change(system, endpoint, autoRecover=True)
    system.advance(60)
    assert len(app.requests) == 2
    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    system.advance(60)
    assert state(system, endpoint) == (False, "failing")


def test_a_row_that_the_release_before_rewrote_is_reviewed(system, receiver, watcher):
    system.endpoint(receiver(LATER))
    send(system)
    system.advance(301)
    system.sql(
        "CREATE TABLE copied AS SELECT * FROM authwire.endpoint_health;"
        " UPDATE copied SET is_announced = false, succeeded_at = '-infinity';"
        " DELETE FROM authwire.endpoint_health; INSERT INTO authwire.endpoint_health SELECT * FROM copied"
    )
    system.advance(60)
    assert watcher.types == ["endpoint.failing"] * 2


def test_a_hold_stops_the_timers_and_the_probes(system, receiver, watcher):
    system.api.patch("/api/admin/settings", {"autoDisableHours": 1})
    probed = receiver(500)
    endpoints = [system.endpoint(probed, autoRecover=True, **ONE_ATTEMPT), system.endpoint(receiver(LATER))]
    send(system)
    for each in endpoints:
        change(system, each, isHeld=True)
    system.advance(5400, step=1800)
    assert system.sql("SELECT max(round) FROM authwire.deliveries") == [{"max": 1}]
    for each in endpoints:
        change(system, each, isHeld=False)
    system.advance(60)
    assert len(probed.requests) == 2 and health_events(system)["endpoint.failing"] == 1
    assert [state(system, each) for each in endpoints] == [(True, None)] * 2


def test_one_endpoint_whose_review_fails_holds_up_no_other(system, receiver, watcher, monkeypatch):
    def step(state, endpoint, *args, **options):
        assert endpoint.id != broken["id"]
        return real(state, endpoint, *args, **options)

    broken, other = (system.endpoint(receiver(LATER)) for _ in range(2))
    send(system)
    real = rules.step
    monkeypatch.setattr(rules, "step", step)
    system.skip(301)
    reviews = Reviews(system.runtimes[0], system.clock.now())
    with pytest.raises(AssertionError):
        reviews.review_next(100)
    system.work()
    assert system.sql("SELECT endpoint_id FROM authwire.endpoint_health WHERE is_announced") == [
        {"endpoint_id": other["id"]}
    ]
