from uuid import uuid4

import pytest

from tests.support.endpoints import ONE_ATTEMPT

LONG_AGO = "2000-01-01T00:00:00Z"


def test_a_replay_keeps_the_history_and_starts_the_schedule_again(system, receiver):
    app = receiver(500)
    endpoint = system.endpoint(app)
    system.emit()
    system.advance(3600, step=900)
    assert system.delivery(endpoint)["status"] == "failed"
    system.api.post(f"/api/admin/deliveries/{system.delivery(endpoint)['id']}/replay", expect=202)
    system.work()
    assert len(app.requests) == 5
    system.advance(3600, step=900)
    assert [each["number"] for each in system.delivery(endpoint)["attempts"]] == list(range(1, 9))
    assert len({(request.headers["webhook-id"], request.body) for request in app.requests}) == 1


def test_a_replay_asked_for_during_an_attempt_follows_it(system, receiver):
    def replay(request):
        system.api.post(f"/api/admin/deliveries/{request.headers['x-bluauth-delivery']}/replay")
        return 200

    endpoint = system.endpoint(receiver(replay, 200))
    system.emit()
    system.work()
    assert [each["statusCode"] for each in system.delivery(endpoint)["attempts"]] == [200, 200]


@pytest.mark.parametrize("route", ["delivery", "event", "dead letter", "recover"])
def test_a_replay_is_durable_once_answered_even_if_sqs_is_down(system, receiver, route):
    app, fine = receiver(500, 200), receiver()
    endpoint = system.endpoint(app, **ONE_ATTEMPT)
    system.endpoint(fine)
    event = system.emit()
    system.work()
    system.aws.down.add("sqs")
    system.api.post(
        *{
            "delivery": [f"/api/admin/deliveries/{system.delivery(endpoint)['id']}/replay"],
            "event": [f"/api/admin/events/{event['id']}/retry"],
            "dead letter": [f"/api/v2/failed-events/{event['id']}/retry"],
            "recover": [f"/api/admin/webhooks/{endpoint['id']}/recover", {"since": LONG_AGO}],
        }[route]
    )
    system.aws.down.clear()
    system.advance(1)
    assert (len(app.requests), len(fine.requests), system.events()[0]["status"]) == (2, 1, "succeeded")


def test_recovery_sends_all_of_one_endpoints_failures_and_none_of_anothers(system, receiver):
    a, b = receiver(500), receiver(500)
    endpoint = system.endpoint(a, **ONE_ATTEMPT)
    system.endpoint(b, **ONE_ATTEMPT)
    system.sql("SELECT authwire.emit('user.created', n, '{}') FROM generate_series(1, 230) AS n")
    system.advance(1)
    a.answer(200)
    recovery = system.api.post(f"/api/admin/webhooks/{endpoint['id']}/recover", {"since": LONG_AGO}, expect=202)
    system.advance(1)
    assert (recovery["count"], len(a.requests), len(b.requests)) == (230, 460, 230)
    assert len(system.deliveries(endpoint, status="succeeded", limit=200)) == 230


def test_recovery_covers_what_was_missed_while_inactive_within_its_span(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app)
    path = f"/api/admin/webhooks/{endpoint['id']}"

    def emit(name, event_type="user.created"):
        system.skip(1)
        event = system.emit(event_type, name)
        system.work()
        return event["timestamp"]

    system.api.patch(path, {"isActive": False})
    emit("too early")
    since = emit("missed")
    emit("not subscribed", "user.deleted")
    system.api.post(f"{path}/recover", {"since": since}, expect=409)
    system.api.patch(path, {"isActive": True})
    until = emit("acknowledged")
    app.answer(500, 200)
    emit("too late")
    assert system.api.post(f"{path}/recover", {"since": since, "until": until})["count"] == 1
    system.work()
    assert [body["aggregateId"] for body in app.bodies] == ["acknowledged", "too late", "missed"]

    for bad in (
        {},
        {"since": "yesterday"},
        {"since": "2026-01-01T00:00:00"},
        {"since": 0},
        {"since": until, "until": since},
    ):
        system.api.post(f"{path}/recover", bad, expect=400)


def test_dead_letters_are_listed_once_each_newest_first(system, receiver):
    for _ in range(2):
        endpoint = system.endpoint(receiver(500), **ONE_ATTEMPT)
    ids = []
    for _ in range(3):
        ids.insert(0, system.emit()["id"])
        system.advance(1)
    fine = system.emit("user.deleted")
    listed = "/api/v2/failed-events"

    page = system.api.get(listed, page=1, per_page=2, include_totals="")
    assert ([each["id"] for each in page["events"]], page["start"], page["limit"], page["length"]) == (ids[2:], 2, 2, 1)
    page = system.api.get(listed, per_page=2, include_totals="true")
    assert ([each["id"] for each in page["events"]], page["length"]) == (ids[:2], 3)
    assert [page["events"][0][key] for key in ("event_type", "retry_count", "final_error")] == [
        "user.created",
        1,
        "HTTP 500",
    ]
    system.api.get(listed, page=-1, expect=400)

    for other in (fine["id"], uuid4(), "nonsense", endpoint["id"]):
        system.api.post(f"{listed}/{other}/retry", expect=404)
    assert system.api.post(f"{listed}/{ids[0]}/retry", expect=200) == {"id": ids[0], "replayed": True}
    assert system.api.get(listed)["length"] == 2


@pytest.mark.parametrize(("answer", "attempts"), [(200, [200]), (500, [500, 200])])
def test_a_recovery_during_an_attempt_sends_again_only_if_that_fails(system, receiver, answer, attempts):
    def recover(_):
        system.api.post(f"/api/admin/webhooks/{endpoint['id']}/recover", {"since": LONG_AGO})
        return answer

    endpoint = system.endpoint(receiver(recover, 200), **ONE_ATTEMPT)
    system.emit()
    system.work()
    assert [each["statusCode"] for each in system.delivery(endpoint)["attempts"]] == attempts
