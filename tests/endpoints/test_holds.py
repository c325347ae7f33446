"""A hold, as the API sets and shows it. What the worker makes of one is in tests/delivery/test_holds.py."""

import pytest

from tests.support.backlogs import abandon, hold, miss, path, recover, statuses, turn

STATS = "/api/admin/stats"
DAY = 86400


@pytest.fixture
def app(receiver):
    return receiver()


@pytest.fixture
def endpoint(system, app):
    """It is held, and three deliveries wait for it."""
    created = system.endpoint(app, isHeld=True)
    miss(system, 3)
    assert recover(system, created) == 3
    system.purge()
    return created


def test_a_hold_is_shown_audited_and_kept_through_other_changes(system, app):
    endpoint = system.endpoint(app)
    assert endpoint["isHeld"] is False
    assert hold(system, endpoint)["isHeld"] is True
    assert system.api.get("/api/admin/logs")["data"][0]["changedFields"] == ["isHeld"]
    hold(system, endpoint)
    assert system.api.patch(path(endpoint), {"description": "CRM"})["isHeld"] is True
    (span,) = system.sql("SELECT holds FROM authwire.endpoints")[0]["holds"]
    assert span.upper_inf
    for bad in (None, "true"):
        assert "isHeld" in str(system.api.patch(path(endpoint), {"isHeld": bad}, expect=400))


def test_a_link_may_hold_only_what_it_may_turn_off(system, app):
    endpoint = system.endpoint(app)
    whole, narrow = (
        system.client(system.api.post("/api/admin/portal-links", link)["token"])
        for link in ({}, {"webhookId": endpoint["id"]})
    )
    narrow.patch(path(endpoint), {"isHeld": True}, expect=403)
    assert whole.patch(path(endpoint), {"isHeld": True})["isHeld"] is True
    narrow.patch(path(endpoint), {"isHeld": False}, expect=403)


def test_held_deliveries_are_counted_apart_and_need_no_attention(system, app, endpoint):
    other = system.endpoint(app)
    system.skip(DAY)
    for stats in (system.api.get(STATS), system.api.get(STATS, webhookId=endpoint["id"])):
        assert stats["held"] == {"endpoints": 1, "count": 3, "isCapped": False}
        assert (stats["backlog"]["count"], stats["attention"]) == (0, [])
    assert system.api.get(STATS, webhookId=other["id"])["held"] == {"endpoints": 0, "count": 0, "isCapped": False}

    hold(system, endpoint, on=False)
    stats = system.api.get(STATS)
    assert (stats["backlog"]["count"], stats["held"]["count"], stats["attention"]) == (3, 0, [])
    system.skip(400)
    assert [each["kind"] for each in system.api.get(STATS)["attention"]] == ["backlog"]


def test_holding_a_failing_endpoint_quiets_it_and_promises_no_retry(system, receiver):
    endpoint = system.endpoint(receiver(500))
    system.emit()
    system.work()
    assert [each["kind"] for each in system.api.get(STATS)["attention"]] == ["endpoint_failing"]
    hold(system, endpoint)
    waiting = system.delivery(endpoint)
    assert (waiting["status"], waiting["isHeld"], waiting["nextRetryAt"]) == ("retrying", True, None)
    assert system.api.get(STATS)["attention"] == []
    hold(system, endpoint, on=False)
    waiting = system.delivery(endpoint)
    assert waiting["nextRetryAt"] and not waiting["isHeld"]


def test_a_finished_delivery_is_not_held_until_it_is_replayed(system, app):
    endpoint = system.endpoint(app, isHeld=True)
    abandon(system, endpoint, 1)
    dead = system.delivery(endpoint)
    assert not dead["isHeld"]
    assert system.api.post(f"/api/admin/deliveries/{dead['id']}/replay")["isHeld"]


def test_a_test_is_sent_during_a_hold(system, app, endpoint):
    assert system.api.post(path(endpoint, "/test"), {})["succeeded"]
    assert len(app.requests) == 1


def test_a_release_wakes_a_worker_without_the_relay(system, app, endpoint):
    hold(system, endpoint, on=False)
    system.work()
    assert statuses(system) == {"succeeded": 3}


def test_a_release_stands_when_the_queue_is_down(system, app, endpoint):
    system.aws.down.add("sqs")
    assert hold(system, endpoint, on=False)["isHeld"] is False
    system.aws.down.clear()
    system.advance(180, step=60)
    assert statuses(system) == {"succeeded": 3}


@pytest.mark.parametrize("how", ["turn off", "delete"])
def test_turning_off_or_deleting_cancels_what_is_held(system, endpoint, how):
    turn(system, endpoint, on=False) if how == "turn off" else system.api.delete(path(endpoint))
    assert statuses(system) == {"cancelled": 3}
    assert system.api.get(STATS)["held"] == {"endpoints": 0, "count": 0, "isCapped": False}


def test_turning_on_does_not_release(system, endpoint):
    turn(system, endpoint, on=False)
    turn(system, endpoint, on=True)
    assert system.api.get(path(endpoint))["isHeld"] is True
