"""Filters are applied before an event is routed, so one that doesn't match never has a delivery."""

from authwire.delivery import screening

PRO, FREE = ({"data": {"plan": [plan]}} for plan in ("pro", "free"))


def plans(app):
    return sorted(body["data"]["plan"] for body in app.bodies)


def test_each_endpoint_gets_what_its_filter_matches_whatever_its_format(system, receiver):
    pro, free, both, gear = (receiver() for _ in range(4))
    endpoint = system.endpoint(pro, filter=PRO)
    system.endpoint(free, filter=FREE), system.endpoint(both), system.endpoint(gear, filter=PRO, format="authgear")
    system.emit(data={"plan": "pro"}), system.emit(data={"plan": "free"})
    system.work()
    assert (plans(pro), plans(free), plans(both)) == (["pro"], ["free"], ["free", "pro"])
    assert [body["payload"] for body in gear.bodies] == [{"plan": "pro"}]
    assert len(system.deliveries(endpoint)) == 1 and not system.messages() and not system.count("unrouted_events")


def test_a_match_behind_many_others_is_found_at_once_and_only_it_takes_a_turn(system, receiver):
    app = receiver()
    system.endpoint(app, filter=PRO, rateLimit=0.01)
    system.sql(
        "SELECT authwire.emit('user.created', n, json_build_object('plan', CASE n WHEN 2000 THEN 'pro' END))"
        " FROM generate_series(1, 2000) n"
    )
    system.emit(data={"plan": "free"})
    system.work()
    assert plans(app) == ["pro"] and system.count("deliveries") == 1


def test_when_time_allows_only_one_event_at_once_an_ordered_endpoint_still_gets_all(system, receiver, monkeypatch):
    monkeypatch.setattr(screening, "_SECONDS_AT_ONCE", -1)
    app = receiver()
    system.endpoint(app, filter=PRO, ordered=True)
    for number in range(8):
        system.emit(aggregate_id="a", data={"plan": "pro", "n": number})
    system.work()
    assert [body["data"]["n"] for body in app.bodies] == list(range(8))
