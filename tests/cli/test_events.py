"""Listing, showing and following events and deliveries."""

import json
import signal

import pytest

import authwire
from tests.support.receiver import Answer


def ids(items):
    return [each["id"] for each in items]


def test_list_is_newest_first_and_filters(cli, system, receiver):
    system.endpoint(receiver(500), ["user.deleted"])
    first, second, third = system.emit(), system.emit("user.deleted"), system.emit(aggregate_id="a b&c")
    system.work()
    assert ids(cli("events", "list", "--json", "--since", "1h").json) == ids([third, second, first])
    assert ids(cli("events", "list", "--json", "--type", "user.deleted").json) == ids([second])
    assert ids(cli("events", "list", "--json", "--status", "retrying").json) == ids([second])
    assert ids(cli("events", "list", "--json", "--aggregate-id", "a b&c").json) == ids([third])
    assert "No events match" in cli("events", "list", "--since", "2999-01-01").err
    cut = cli("events", "list", "--limit", 1)
    _, row, about = cut.out.splitlines()
    assert (row.split()[:4], about) == ([third["id"], "user.created", "not", "sent"], "  └ a b&c")
    assert "--limit shows more" in cut.err


def test_a_limit_may_span_pages(cli, system):
    with system.connect() as connection:
        emitted = [str(authwire.emit(connection, "user.created", number, {})) for number in range(230)]
    assert ids(cli("events", "list", "--json", "--limit", 210).json) == emitted[::-1][:210]


def test_a_failure_can_be_traced_from_the_dead_letter_to_the_answer(cli, system, receiver, dead_letter):
    app = receiver(Answer(502, b"upstream is down"))
    endpoint = system.endpoint(app)
    event = dead_letter()
    delivery = system.delivery(endpoint)

    letters = cli("events", "dead-letters").out
    assert letters.splitlines()[1].split()[:3] == [event["id"], "user.created", "4"]
    assert "HTTP 502" in letters and endpoint["url"] in letters
    assert ids(cli("events", "dead-letters", "--json").json) == [event["id"]]
    assert delivery["id"] in cli("events", "show", event["id"]).out
    assert cli("events", "show", event["id"], "--json").json["deliveries"] == [delivery]
    shown = cli("deliveries", "show", delivery["id"])
    assert (shown.out.count("upstream is down"), shown.out.count("the same answer")) == (1, 3)
    assert json.loads(shown.out.partition("Body")[2]) == app.bodies[0]
    assert f"authwire replay {delivery['id']}" in shown.err


def test_deliveries_are_listed_across_endpoints(cli, system, receiver):
    good, bad = system.endpoint(receiver()), system.endpoint(receiver(500), ["user.deleted"])
    for event_type in ("user.created", "user.deleted", "user.created"):
        system.emit(event_type)
        system.work()
    (third, first), second = system.deliveries(good), system.delivery(bad)
    assert cli("deliveries", "list", "--json").json == [third, second, first]
    assert cli("deliveries", "list", "--json", "--limit", 2).json == [third, second]
    assert cli("deliveries", "list", good["id"][:8], "--json").json == [third, first]
    _, row, where, cause = cli("deliveries", "list", "--status", "retrying").out.splitlines()
    assert row.startswith(second["id"])
    assert where.endswith(f"→ {bad['id'][:8]} {bad['url']}")
    assert "1 attempt, next" in cause and cause.endswith("HTTP 500")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_tail_shows_only_new_events_once(start, system, how):
    system.emit()
    tail = start("events", "tail", "--json", "--type", "user.created")
    tail.wait_for(lambda: "Following" in tail.err)
    first, _ = system.emit(), system.emit("user.deleted")
    tail.wait_for(lambda: first["id"] in tail.out)
    second = system.emit()
    tail.wait_for(lambda: second["id"] in tail.out)
    assert ids(map(json.loads, tail.stop(how).out.splitlines())) == ids([first, second])


def test_tail_can_start_in_the_past(start, system):
    old = system.emit(data={"name": "Zoë"})
    tail = start("events", "tail", "--since", "1h")
    tail.wait_for(lambda: '{"name": "Zoë"}' in tail.out)
    assert old["id"] in tail.stop().out


def test_tail_keeps_its_place_through_an_outage_but_stops_for_a_dead_key(start, system, receiver):
    key, state = system.api.post("/api/admin/keys", {"role": "viewer"}), {"up": True}

    def forward(request):
        answer = system.client(key["token"]).raw("GET", request.path)
        return Answer(answer.status_code, answer.content) if state["up"] else Answer(503, {"message": "Unavailable"})

    tail = start("events", "tail", "--url", f"http://127.0.0.1:{receiver(forward).port}", "--token", key["token"])
    tail.wait_for(lambda: "Following" in tail.err)
    state["up"] = False
    tail.wait_for(lambda: "Still trying" in tail.err)
    event = system.emit()
    state["up"] = True
    tail.wait_for(lambda: event["id"] in tail.out)
    system.api.delete(f"/api/admin/keys/{key['id']}")
    assert tail.finish(3).out.count(event["id"]) == 1
