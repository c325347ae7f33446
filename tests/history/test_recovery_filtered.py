import pytest

from authwire import jobs
from authwire.resend import recovery
from tests.support.backlogs import finish_jobs, miss, path, recover, statuses, turns


@pytest.fixture(autouse=True)
def no_hurry(monkeypatch):
    monkeypatch.setattr(recovery, "FILTER_SLICE_SECONDS", 3600)


def left(system, endpoint):
    return system.api.get(path(endpoint))["eventsToRecover"]


def recovered(system):
    return [int(row["aggregate_id"]) for row in system.sql("SELECT * FROM authwire.deliveries ORDER BY event_seq")]


def test_only_what_matches_is_sent_and_the_count_is_an_upper_bound(system, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 40)
    app = receiver()
    miss(system, 100)
    endpoint = system.endpoint(app, filter={"aggregateId": [{"suffix": "5"}]})
    assert (recover(system, endpoint), left(system, endpoint)) == (100, 60)
    system.advance(1)
    assert sorted(int(body["aggregateId"]) for body in app.bodies) == list(range(5, 100, 10))
    assert (left(system, endpoint), system.count("deliveries")) == (0, 10)


def test_an_older_delivery_that_fails_todays_filter_is_not_restarted(system, receiver):
    app = receiver(500)
    endpoint = system.endpoint(app, retryPolicy="exponential", maxAttempts=1)
    for plan in ("free", "pro"):
        system.emit(data={"plan": plan})
    system.work()
    app.answer(200)
    app.requests.clear()
    system.api.patch(path(endpoint), {"filter": {"data": {"plan": ["pro"]}}})
    recover(system, endpoint)
    system.work()
    assert ([body["data"] for body in app.bodies], statuses(system)) == (
        [{"plan": "pro"}],
        {"failed": 1, "succeeded": 1},
    )


def test_large_events_make_short_slices_that_skip_nothing(system, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 20)
    miss(system, 50)
    system.sql("UPDATE authwire.outbound_events SET data = json_build_object('text', repeat('x', 256 * 1024 - 16))")
    endpoint = system.endpoint(receiver(), filter={"aggregateId": [{"anything-but": ["17", "18", "50"]}]})
    recover(system, endpoint)
    assert (recovered(system), left(system, endpoint)) == (list(range(1, 17)), 33)
    finish_jobs(system)
    assert (recovered(system), left(system, endpoint)) == ([*range(1, 17), *range(19, 50)], 0)


def test_a_slice_that_runs_out_of_time_moves_on_and_the_next_uses_the_filter_of_its_moment(
    system, receiver, monkeypatch
):
    monkeypatch.setattr(recovery, "FILTER_SLICE_SECONDS", 0)
    miss(system, 5)
    endpoint = system.endpoint(receiver(), filter={"aggregateId": ["2", "3"]})
    recover(system, endpoint)
    turns(system).advance_next(jobs.SLICE)
    assert (recovered(system), left(system, endpoint)) == ([2], 3)
    system.api.patch(path(endpoint), {"filter": {"aggregateId": ["1", "5"]}})
    finish_jobs(system)
    assert recovered(system) == [2, 5]
