import pytest

from authwire import jobs
from tests.support.backlogs import LONG_AGO, abandon, finish_jobs, miss, path, recover, statuses, turn

REPLAY = "/api/admin/deliveries/replay"
ERASE = "UPDATE authwire.outbound_events SET erased_at = now()"


@pytest.fixture(autouse=True)
def small_slices(monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 3)


def replay(system, **filters):
    return system.api.post(REPLAY, filters, expect=202)["count"]


def test_the_request_counts_all_and_does_one_slice_and_the_relay_does_the_rest(system, receiver):
    app = receiver()
    endpoint, paused = system.endpoint(app), system.endpoint(app, isActive=False)
    abandon(system, endpoint, 5)
    abandon(system, paused, 2)
    abandon(system, endpoint, 2, "succeeded")
    abandon(system, endpoint, 5, "cancelled")
    before = system.dump()
    assert (replay(system, dryRun=True), replay(system, dryRun=True, status="cancelled")) == (10, 5)
    for bad in ({"status": "succeeded"}, {"q": ""}, {"type": ""}):
        assert system.api.post(REPLAY, bad, expect=400)["error"]["message"].startswith(*bad)
    assert system.dump() == before
    assert (replay(system), statuses(system)["pending"]) == (10, 3)
    abandon(system, endpoint, 1)
    system.advance(1)
    assert (len(app.requests), statuses(system), system.count("jobs")) == (10, {"succeeded": 12, "failed": 3}, 0)


@pytest.mark.parametrize(("chosen_by", "count"), [("type", 6), ("webhookId", 6), ("q", 6), ("until", 8)])
def test_later_slices_keep_to_the_filters(system, receiver, chosen_by, count):
    endpoint, other = system.endpoint(receiver()), system.endpoint(receiver())
    times = []
    for _ in range(6):
        times.append(system.clock.now().isoformat())
        system.skip(1)
        abandon(system, endpoint, 1)
        abandon(system, other, 1, event_type="user.deleted")
    system.sql("UPDATE authwire.outbound_events SET aggregate_id = 'ada' WHERE event_type = 'user.created'")
    filters = {
        chosen_by: {"type": "user.created", "webhookId": endpoint["id"], "q": "ada", "until": times[4]}[chosen_by]
    }
    chosen = [each["id"] for each in system.api.every("/api/admin/deliveries", **filters)]
    assert replay(system, **filters) == count
    finish_jobs(system)
    assert [each["id"] for each in system.api.every("/api/admin/deliveries", status="pending")] == chosen


def test_it_leaves_what_was_replayed_paused_or_erased_after_the_request(system, receiver):
    endpoint = system.endpoint(receiver(500), retryPolicy="exponential", maxAttempts=1)
    paused = system.endpoint(receiver())
    abandon(system, endpoint, 6)
    abandon(system, paused, 1)
    assert replay(system) == 7
    replayed, erased, waiting, *_ = system.deliveries(endpoint)
    system.api.post(f"/api/admin/deliveries/{replayed['id']}/replay")
    system.work()
    system.sql(f"{ERASE} WHERE id = %s", erased["eventId"])
    turn(system, paused, on=False)
    turn(system, paused, on=True)
    finish_jobs(system)
    assert [each["id"] for each in system.api.every("/api/admin/deliveries", status="pending")] == [waiting["id"]]


def test_a_recoverys_dry_run_counts_what_is_older_than_the_endpoint_and_changes_nothing(system, receiver):
    miss(system, 2)
    system.skip(1)
    endpoint = system.endpoint(receiver())
    miss(system, 3)
    before = system.dump()
    answer = system.api.post(path(endpoint, "/recover"), {"since": LONG_AGO, "dryRun": True})
    assert (answer["count"], answer["beforeCreation"], system.dump()) == (5, 2, before)


@pytest.mark.parametrize("way", ["bulk", "recovery", "schedule"])
def test_of_erased_events_only_a_deletion_is_sent_again(system, receiver, way):
    endpoint = system.endpoint(receiver(), ["user.*"])
    abandon(system, endpoint, 3, event_type="user.deleted")
    abandon(system, endpoint, 1)
    abandon(system, endpoint, 1, event_type="user.deleted")
    system.sql(ERASE)
    if way == "schedule":
        system.sql("UPDATE authwire.deliveries SET first_failed_at = failed_at")
        system.relay({"task": "replay"})
    else:
        assert (replay(system) if way == "bulk" else recover(system, endpoint)) == 4
        finish_jobs(system)
    (left,) = system.deliveries(endpoint, status="failed")
    assert (left["eventType"], left["erased"]) == ("user.created", True)
    for route in ("admin/deliveries/{id}/replay", "admin/events/{eventId}/retry", "v2/failed-events/{eventId}/retry"):
        assert "erased" in system.api.post(f"/api/{route.format(**left)}", expect=409)["error"]["message"]
    system.api.post(f"/api/admin/deliveries/{system.deliveries(endpoint)[0]['id']}/replay", expect=202)
