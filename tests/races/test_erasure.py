"""An erasure beside a replay, a repeated request and a health event that is being written."""

from authwire.erasure import events
from tests.support.erasures import erase, settle, traces
from tests.support.races import request
from tests.support.receiver import Answer

EMAIL = "ada@example.com"


def erasing(system):
    return request(system.api, "POST", "/api/admin/erasures", {"aggregateId": "7", "types": ["user.created"]})


def delivered(system, app):
    """Gives the request that replays it."""
    endpoint = system.endpoint(app)
    system.emit("user.created", "7", {"email": EMAIL})
    system.work()
    return request(system.api, "POST", f"/api/admin/deliveries/{system.delivery(endpoint)['id']}/replay")


def ends_whole_then_erased(system, app):
    settle(system)
    assert [body["data"] for body in app.bodies] == [{"email": EMAIL}] * 2
    assert traces(system, EMAIL) == set()


def test_a_replay_that_has_yet_to_commit_is_finished_first(system, receiver, race):
    app = receiver(lambda request: Answer(200, request.body))
    replay = delivered(system, app)
    assert race.overlap(race.before("statement", "UPDATE", "deliveries"), replay, erasing(system))[:2] == (202, 202)
    ends_whole_then_erased(system, app)


def test_a_replay_that_commits_while_events_are_being_chosen_is_finished_first(system, receiver, race, monkeypatch):
    app = receiver(lambda request: Answer(200, request.body))
    replay = delivered(system, app)
    # Inside the statement that chooses: it has seen that the event is finished, and has yet to lock it.
    gate = race.while_reading("probe_sightings")
    monkeypatch.setattr(
        events, "_LOCK", events._LOCK.replace("rows_before <", f"public.gate_{gate}() AND rows_before <")
    )
    assert race.overlap(gate, erasing(system), replay) == (202, 202, False)
    ends_whole_then_erased(system, app)


def test_a_replay_that_comes_during_an_erasure_is_refused(system, receiver, race):
    replay = delivered(system, receiver())
    assert race.overlap(race.before("statement", "UPDATE", "attempts"), erasing(system), replay) == (202, 409, True)


def test_a_repeat_that_comes_during_an_erasure_stores_nothing(system, race):
    body = {"eventType": "user.created", "aggregateId": "7", "data": {"email": EMAIL}}
    post = request(system.api, "POST", "/api/admin/events", body, headers={"Idempotency-Key": "7"})
    post()
    system.work()
    assert race.overlap(race.before("statement", "UPDATE", "attempts"), erasing(system), post) == (202, 200, True)
    assert traces(system, EMAIL) == set()


def test_a_health_event_that_is_being_written_is_erased_too(system, receiver, race):
    system.endpoint(receiver(), ["endpoint.failing"])
    failing = receiver(Answer(302, b"", {"Location": f"/{EMAIL}"}))
    endpoint = system.endpoint(failing)
    system.emit("user.created", "7", {"email": EMAIL})
    system.work()
    # Finished, while its error is still the latest of an outage that has yet to be announced.
    system.sql("UPDATE authwire.deliveries SET status = 'cancelled', due_at = NULL, relay_at = NULL")
    system.purge()
    system.skip(600)
    race.overlap(
        race.before("row", "INSERT", "outbound_events"), system.relay, lambda: erase(system, 7, types=["user.created"])
    )
    settle(system)
    assert [each["aggregateId"] for each in system.events(type="endpoint.failing")] == [endpoint["id"]]
    assert traces(system, EMAIL) == set()
