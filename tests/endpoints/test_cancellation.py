import pytest

from authwire import jobs
from tests.support.backlogs import finish_jobs, miss, path, recover, statuses, turn, turns


@pytest.fixture
def app(receiver):
    return receiver()


@pytest.fixture
def endpoint(system, app, monkeypatch):
    """Ten deliveries wait for it, half of them retrying, and a slice is three."""
    created = system.endpoint(app)
    miss(system, 10)
    recover(system, created)
    system.sql("UPDATE authwire.deliveries SET status = 'retrying' WHERE mod(seq, 2) = 0")
    monkeypatch.setattr(jobs, "SLICE", 3)
    return created


def cancel_before(system):
    return system.sql("SELECT cancel_before FROM authwire.endpoints")[0]["cancel_before"]


@pytest.mark.parametrize("how", ["pause", "delete"])
def test_the_request_cancels_one_slice_and_the_relay_the_rest(system, app, endpoint, how):
    turn(system, endpoint, on=False) if how == "pause" else system.api.delete(path(endpoint), expect=204)
    assert statuses(system)["cancelled"] == 3 and cancel_before(system)
    system.relay()
    assert (statuses(system), cancel_before(system), system.count("jobs")) == ({"cancelled": 10}, None, 0)
    system.work()
    assert not app.requests


def test_a_pause_that_fits_in_a_slice_leaves_nothing_behind(system, endpoint, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 11)
    turn(system, endpoint, on=False)
    assert (statuses(system), cancel_before(system), system.count("jobs")) == ({"cancelled": 10}, None, 0)


def test_after_a_quick_resume_only_new_and_replayed_events_are_sent(system, app, endpoint):
    turn(system, endpoint, on=False)
    turn(system, endpoint, on=True)
    (last,) = system.sql("SELECT id FROM authwire.deliveries ORDER BY event_seq DESC LIMIT 1")
    app.answer(500)
    system.emit(aggregate_id="new")
    system.api.post(f"/api/admin/deliveries/{last['id']}/replay")
    system.work()
    assert sorted(body["aggregateId"] for body in app.bodies) == ["10", "new"]
    finish_jobs(system)
    assert statuses(system) == {"cancelled": 9, "retrying": 2}


@pytest.mark.parametrize("seconds", [0, -5], ids=["the same instant", "a clock that is behind"])
def test_an_unfinished_cancellation_does_not_undo_a_recovery(system, endpoint, seconds):
    system.clock.freeze()
    turn(system, endpoint, on=False)
    turn(system, endpoint, on=True)
    system.skip(seconds)
    assert recover(system, endpoint, since="1999-01-01T00:00:00Z") == 10
    finish_jobs(system)
    assert (statuses(system), cancel_before(system)) == ({"pending": 10}, None)


def test_a_second_pause_takes_over_from_the_first_and_from_a_recovery(system, endpoint):
    turn(system, endpoint, on=False)
    turn(system, endpoint, on=True)
    recover(system, endpoint)
    turn(system, endpoint, on=False)
    turn(system, endpoint, on=True)
    assert system.count("jobs") == 1
    finish_jobs(system)
    assert statuses(system) == {"cancelled": 10}


def test_a_delivery_that_someone_holds_delays_the_job_and_is_not_missed(system, endpoint):
    with system.connect() as holder:
        holder.execute("SELECT FROM authwire.deliveries WHERE status = 'pending' FOR UPDATE")
        turn(system, endpoint, on=False)
        turn(system, endpoint, on=True)
        assert turns(system).advance_next(100) == 0 and cancel_before(system)
    finish_jobs(system)
    assert statuses(system) == {"cancelled": 10}


def test_a_delivery_that_a_worker_was_creating_during_the_pause_is_never_sent(system, app):
    endpoint = system.endpoint(app)
    miss(system, 1)
    with system.connect() as worker:
        worker.execute(
            "INSERT INTO authwire.deliveries (tenant_id, event_id, event_seq, target_id, created_at, due_at, relay_at)"
            " SELECT tenant_id, id, seq, %s, now(), now(), now() FROM authwire.outbound_events",
            [endpoint["id"]],
        )
        turn(system, endpoint, on=False)
    system.advance(120, step=60)
    assert (statuses(system), app.requests) == ({"cancelled": 1}, [])
