import threading

import pytest

from authwire import jobs
from authwire.resend import recovery
from tests.support.backlogs import finish_jobs, miss, path, recover, statuses, turn, turns


@pytest.fixture(autouse=True)
def small_slices(monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 3)


def test_the_request_counts_all_and_does_one_slice_and_the_relay_does_the_rest(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app)
    miss(system, 10)
    assert recover(system, endpoint) == 10
    assert (statuses(system), system.api.get(path(endpoint))["eventsToRecover"]) == ({"pending": 3}, 7)
    system.advance(1)
    assert sorted(int(body["aggregateId"]) for body in app.bodies) == list(range(1, 11))
    assert (system.count("jobs"), system.api.get(path(endpoint))["eventsToRecover"]) == (0, 0)


def test_a_few_events_far_apart_need_no_job(system, receiver):
    for _ in range(3):
        miss(system, 1)
        miss(system, 20, event_type="user.deleted")
    assert recover(system, system.endpoint(receiver())) == 3
    assert (statuses(system), system.count("jobs")) == ({"pending": 3}, 0)


def test_a_job_reads_only_its_span_of_a_long_history(system, receiver):
    miss(system, 50)
    since = system.clock.now().isoformat()
    miss(system, 8)
    until = system.clock.now().isoformat()
    miss(system, 50)
    assert recover(system, system.endpoint(receiver()), since=since, until=until) == 8
    assert turns(system).advance_next(1000) == 5
    assert statuses(system) == {"pending": 8}


def test_it_leaves_out_what_came_or_was_acknowledged_replayed_or_removed_after_the_request(system, receiver):
    app = receiver(500)
    endpoint = system.endpoint(app, retryPolicy="exponential", maxAttempts=1)
    for number in range(1, 9):
        system.emit(aggregate_id=str(number))
    system.work()
    fifth, sixth = system.sql("SELECT id FROM authwire.deliveries ORDER BY event_seq OFFSET 4 LIMIT 2")
    assert recover(system, endpoint) == 8
    system.emit(aggregate_id="later")
    system.api.post(f"/api/admin/deliveries/{fifth['id']}/replay")
    system.work()
    app.answer(200)
    system.api.post(f"/api/admin/deliveries/{sixth['id']}/replay")
    system.work()
    system.sql("DELETE FROM authwire.outbound_events WHERE aggregate_id = '8'")
    app.requests.clear()
    system.advance(1)
    assert (sorted(body["aggregateId"] for body in app.bodies), system.count("jobs")) == (["4", "7"], 0)


def test_a_pause_waits_for_the_slice_under_way_and_ends_the_recovery(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app)
    miss(system, 12)
    recover(system, endpoint)
    pause = threading.Thread(target=turn, args=(system, endpoint), kwargs={"on": False})

    def advance(*arguments):
        progress = recovery.KIND.advance(*arguments)
        pause.start()
        while pause.is_alive() and not system.sql("SELECT 1 FROM pg_locks WHERE NOT granted"):
            pause.join(0.01)
        return progress

    system.relay_function.invoke({"task": "replay"})  # starts a runtime that the API does not share
    jobs.Turns(system.runtimes[-1], [jobs.Kind("recovery", advance)]).advance_next(1)
    pause.join()
    turn(system, endpoint, on=True)
    finish_jobs(system)
    system.advance(3600, step=900)
    assert (statuses(system), app.requests) == ({"cancelled": 6}, [])
