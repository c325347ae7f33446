"""An `ordered` endpoint gets each aggregate's events one at a time, oldest first."""

import threading

import pytest

from authwire import jobs
from authwire.delivery import requeue
from tests.support.workers import BareWorker

TYPES = ["user.updated"]


def emit(system, aggregate, number, **data):
    return system.emit("user.updated", aggregate, {"n": number, **data})


def got(app):
    return [f"{body['aggregateId']}{body['data']['n']}" for body in app.bodies]


def refusing(*names):
    """An answer that fails these events, for as long as they stay in its `refused`."""

    def answer(request):
        return 500 if f"{request.json['aggregateId']}{request.json['data']['n']}" in answer.refused else 200

    answer.refused = set(names)
    return answer


def by_event(system, endpoint):
    return {each["eventId"]: each for each in system.deliveries(endpoint)}


def test_a_failing_event_holds_back_only_its_own_aggregate_at_no_cost(system, receiver):
    system.clock.freeze()
    answer = refusing("a1")
    app, plain = receiver(answer), receiver()
    endpoint = system.endpoint(app, TYPES, ordered=True)
    system.endpoint(plain, TYPES)
    first, second, third = (emit(system, "a", number)["id"] for number in (1, 2, 3))
    emit(system, "b", 1)
    system.work()
    assert sorted(got(app)) == ["a1", "b1"] and len(plain.requests) == 4

    found = by_event(system, endpoint)
    assert [found[each]["waitingFor"] for each in (first, second, third)] == [None, *[found[first]["id"]] * 2]
    assert (found[second]["status"], found[second]["attempts"], found[second]["nextRetryAt"]) == ("pending", [], None)
    system.advance(50, step=10)
    assert len(system.messages()) == 1 and len(app.requests) == 2  # only the timer of the retry
    assert system.relay()["counts"]["deliveriesQueued"] == 0

    answer.refused.clear()
    system.advance(15, relay=False)
    assert got(app)[2:] == ["a1", "a2", "a3"]
    assert {each["waitingFor"] for each in system.deliveries(endpoint)} == {None}


def test_waiting_for_an_earlier_event_rings_no_alarm(system, receiver):

    system.endpoint(receiver(500), TYPES, ordered=True)
    emit(system, "a", 1), emit(system, "a", 2)
    system.work()
    system.advance(300, step=60)
    assert requeue.oldest_due(system.runtimes[-1], system.clock.now()) is None


def test_one_that_is_given_up_unblocks_the_next(system, receiver):
    app = receiver(refusing("a1"))
    system.endpoint(app, TYPES, ordered=True)
    emit(system, "a", 1), emit(system, "a", 2)
    system.work()
    for wait in (61, 301, 901):
        system.advance(wait, relay=False)
    assert got(app) == ["a1"] * 4 + ["a2"]


def test_no_two_of_an_aggregate_are_under_way_at_once(system, receiver):
    busy, overlaps, lock = set(), [], threading.Lock()

    def answer(request):
        aggregate = request.json["aggregateId"]
        with lock:
            overlaps.extend({aggregate} & busy)
            busy.add(aggregate)
        threading.Event().wait(0.005)
        with lock:
            busy.discard(aggregate)
        return 200

    app = receiver(answer)
    system.endpoint(app, TYPES, ordered=True)
    system.sql(
        "SELECT authwire.emit('user.updated', chr(97 + a), json_build_object('n', n))"
        " FROM generate_series(0, 9) a, generate_series(1, 30) n ORDER BY a, n"
    )
    emit(system, "z", 1)
    system.work()
    assert not overlaps
    for aggregate in "abcdefghij":
        assert [each for each in got(app) if each[0] == aggregate] == [f"{aggregate}{n}" for n in range(1, 31)]


def test_a_long_blocked_aggregate_does_not_stand_in_the_way_of_others(system, receiver):
    app = receiver(refusing("a1"))
    system.endpoint(app, TYPES, ordered=True)
    system.sql("SELECT authwire.emit('user.updated', 'a', json_build_object('n', n)) FROM generate_series(1, 3000) n")
    emit(system, "b", 1)
    system.work()
    system.advance(30, step=5, relay=False)
    assert sorted(got(app)) == ["a1", "b1"]


@pytest.mark.parametrize("fields", [{}, {"filter": {"data": {"n": [1, 2]}}}], ids=["plain", "filtered"])
def test_an_event_waits_for_an_earlier_one_that_no_worker_has_seen(system, receiver, fields):
    app = receiver()
    system.endpoint(app, TYPES, ordered=True, **fields)
    system.sql("SELECT authwire.emit('user.created', n, '{}') FROM generate_series(1, 500) n")
    emit(system, "a", 1)
    system.purge()
    emit(system, "a", 2)
    system.work()
    assert got(app) == ["a1", "a2"]


def test_an_earlier_event_that_is_not_owed_holds_nothing_up(system, receiver):
    app = receiver()
    system.endpoint(app, TYPES, ordered=True, filter={"data": {"n": [3]}})
    system.emit("user.created", "a"), emit(system, "a", 2)
    system.purge()
    emit(system, "a", 3)
    system.work()
    assert got(app) == ["a3"]


def test_order_holds_while_a_dead_workers_lease_runs_out(system, receiver):
    app = receiver()
    system.endpoint(app, TYPES, ordered=True)
    first = emit(system, "a", 1)
    assert len(BareWorker(system.runtimes[0]).claim(first["id"])) == 1
    emit(system, "a", 2)
    system.work()
    assert got(app) == []
    system.advance(120, step=20)
    assert got(app) == ["a1", "a2"]


def test_turning_it_on_covers_what_is_waiting_and_turning_it_off_loses_nothing(system, receiver):
    answer = refusing("a1")
    app = receiver(answer)
    path = f"/api/admin/webhooks/{system.endpoint(app, TYPES)['id']}"
    emit(system, "a", 1)
    system.work()
    system.api.patch(path, {"ordered": True})
    emit(system, "a", 2), emit(system, "a", 3)
    system.work()
    system.api.patch(path, {"ordered": False})
    emit(system, "a", 4)
    system.work()
    answer.refused.clear()
    system.advance(61, relay=False)
    assert got(app) == ["a1", "a4", "a1", "a2", "a3"]


def test_a_recovery_keeps_the_order_among_its_own(system, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 4)
    answer = refusing("a1")
    app = receiver(answer)
    path = f"/api/admin/webhooks/{system.endpoint(app, TYPES, ordered=True)['id']}"
    for number in range(1, 6):
        emit(system, "a", number)
    system.work()
    system.api.patch(path, {"isActive": False})
    for number in range(6, 11):
        emit(system, "a", number)
    system.advance(1)
    system.api.patch(path, {"isActive": True})
    answer.refused = {"a3"}
    system.api.post(f"{path}/recover", {"since": "2020-01-01T00:00:00Z"})
    system.advance(2, step=1)
    answer.refused.clear()
    system.advance(70, step=10)
    assert got(app)[1:] == ["a1", "a2", "a3", *(f"a{number}" for number in range(3, 11))]


def test_what_a_pause_cancels_frees_the_events_that_came_after_it(system, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 1)
    app = receiver(refusing("a1"))
    path = f"/api/admin/webhooks/{system.endpoint(app, TYPES, ordered=True)['id']}"
    for number in (1, 2, 3):
        emit(system, "a", number)
    system.work()
    system.api.patch(path, {"isActive": False})
    system.api.patch(path, {"isActive": True})
    emit(system, "a", 4)
    system.work()
    system.advance(10, step=5)
    assert got(app) == ["a1", "a4"]


def test_a_replay_between_a_blocker_and_what_it_blocks_strands_nothing(system, receiver):
    answer = refusing()
    app = receiver(answer)
    endpoint = system.endpoint(app, TYPES, ordered=True)
    events = [emit(system, "a", number)["id"] for number in (1, 2)]
    system.work()
    first, second = (by_event(system, endpoint)[each]["id"] for each in events)
    answer.refused = {"a1"}
    system.api.post(f"/api/admin/deliveries/{first}/replay")
    emit(system, "a", 3)
    system.work()
    system.api.post(f"/api/admin/deliveries/{second}/replay")
    answer.refused.clear()
    system.advance(61, relay=False)
    assert got(app)[2:] == ["a1", "a1", "a2", "a3"]
