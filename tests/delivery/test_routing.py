"""Routing shares its time among tenants, and applies filters in turns before an event has any delivery."""

from collections import Counter
from contextlib import closing

import pytest

from authwire.delivery import matching, routing
from authwire.endpoints import filters
from authwire.infra import settings
from authwire.runtime import Runtime
from authwire.values.models import new_id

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


class Router:
    """A process that only routes."""

    def __init__(self, system):
        self.id, self.runtime = new_id(), Runtime(settings.load())
        self.runtime.clock = system.clock

    def route(self, limit=100, first=()):
        return routing.route(self.runtime, self.id, limit=limit, first=first)

    def finish(self):
        assert not all(self.route() for _ in range(100))

    def close(self):
        self.runtime.close()


@pytest.fixture
def routers(system):
    with closing(Router(system)) as one, closing(Router(system)) as other:
        yield one, other


@pytest.fixture
def short_turns(monkeypatch):
    """Each turn has time for one filter."""
    monkeypatch.setattr(matching, "TURN_SECONDS", -1)


@pytest.fixture
def tried(monkeypatch):
    """The filters that have been applied."""
    texts, passes = [], filters.passes
    monkeypatch.setattr(filters, "passes", lambda event, text: texts.append(text) or passes(event, text))
    return texts


def listening(system, count, tenant="default", **fields):
    """Endpoints that each want one id. Nothing is sent to them."""
    if tenant != "default":
        system.api.post("/api/admin/tenants", {"id": tenant})
    body = {"url": "http://127.0.0.1:9/", "events": ["user.created"], **fields}
    api = system.client(system.root_key, tenant)
    return [api.post("/api/admin/webhooks", {"filter": {"data": {"ids": [n]}}, **body})["id"] for n in range(count)]


def write(system, ids=(), tenant="default", aggregate="a"):
    data = f'{{"ids":{list(ids)}}}'
    return system.sql("SELECT authwire.emit('user.created', %s::text, %s::text, %s)", aggregate, data, tenant)[0][
        "emit"
    ]


def routed(system):
    rows = system.sql("SELECT event_id, target_id FROM authwire.deliveries")
    return {(row["event_id"], row["target_id"]) for row in rows}


def unrouted(system):
    return Counter(row["tenant_id"] for row in system.sql("SELECT tenant_id FROM authwire.unrouted_events"))


def test_a_lone_event_takes_one_call(system, routers):
    (endpoint,), event = listening(system, 1, filter=None), write(system)
    assert not routers[0].route()
    assert routed(system) == {(event, endpoint)}


def test_tenants_get_equal_shares_and_the_first_events_go_besides(system, routers):
    listening(system, 0, "other")
    routers[0].route(first=[write(system)])  # or making the plans could use up the next call's time
    events = [write(system, tenant=tenant) for tenant in ("default", "other") for _ in range(6)]
    assert routers[0].route(limit=4, first=events[-1:])
    left = {row["event_id"] for row in system.sql("SELECT event_id FROM authwire.unrouted_events")}
    assert left == {*events[2:6], *events[8:11]}


def test_a_customers_backlog_holds_up_no_other_customers_new_event(system, routers):
    emit = "SELECT authwire.emit('user.created', n, '{}'::json, customer => %s) FROM generate_series(1, %s) AS n"
    system.sql(emit, "large", 10), system.sql(emit, "small", 1)
    routers[0].route(limit=2)
    left = "SELECT DISTINCT customer FROM authwire.unrouted_events JOIN authwire.outbound_events ON id = event_id"
    assert system.sql(left) == [{"customer": "large"}]


def test_every_tenant_has_a_turn_before_any_has_many(system, routers):
    system.sql("INSERT INTO authwire.tenants (id, created_at) SELECT 't' || n, now() FROM generate_series(1, 250) n")
    system.sql("SELECT authwire.emit('user.created', n, '{}', id) FROM authwire.tenants, generate_series(1, 3) n")
    while 3 in (left := unrouted(system)).values():
        assert len(left) == 251 and min(left.values()) >= 2
        assert routers[0].route(limit=1)


def test_workers_take_turns_at_an_event_and_apply_each_filter_once(system, routers, short_turns, tried):
    endpoints, event = listening(system, 6), write(system, [0, 3, 5])
    routers[0].route(), routers[1].route()
    assert (len(tried), routed(system)) == (2, set())
    routers[1].finish()
    assert len(tried) == len(set(tried)) == 6
    assert routed(system) == {(event, endpoints[n]) for n in (0, 3, 5)}


def test_an_event_is_left_to_its_owner_until_the_lease_ends_and_a_late_owner_changes_nothing(
    system, routers, short_turns, tried
):
    endpoints, event = listening(system, 4), write(system, [0, 3])
    stalled, other = routers
    stalled.route()
    assert matching.take_turn(stalled.runtime, stalled.id, "default")
    assert (other.route(), len(tried)) == (False, 2)

    system.skip(matching.LEASE_SECONDS)
    other.route()
    late = f'[{{"event_id": "{event}", "judged_to": 99, "wanted_by": [], "is_matched": true}}]'
    routing._call(stalled.runtime, "finish_matching", worker=stalled.id, tenant="default", progress=late)
    other.finish()
    assert len(tried) == 5  # only the stalled turn was done again
    assert routed(system) == {(event, endpoints[0]), (event, endpoints[3])}


def test_an_event_whose_worker_died_while_matching_is_delivered(system, receiver, routers):
    app = receiver()
    system.endpoint(app, filter=PRO)
    system.emit(data={"plan": "pro"})
    assert matching.take_turn(routers[0].runtime, routers[0].id, "default")
    system.purge()
    system.advance(120, step=60)
    assert plans(app) == ["pro"]


def test_costly_tenants_hold_up_no_other_and_are_routed_in_the_end(system, routers, short_turns):
    for tenant in "abcd":
        listening(system, 6, tenant), write(system, [5], tenant)
    for _ in range(4):
        routers[0].route()
    (endpoint,), event = listening(system, 1), write(system, [0])
    routers[0].route(), routers[0].route()
    assert routed(system) == {(event, endpoint)}
    routers[0].finish()
    assert len(routed(system)) == 5


def test_a_tenants_events_take_turns_but_keep_their_order_for_an_ordered_endpoint(system, routers, short_turns):
    listening(system, 8)
    system.sql("UPDATE authwire.endpoints SET event_types = '{user.updated}'")
    (endpoint,) = listening(system, 1, ordered=True)
    system.sql("""SELECT authwire.emit('user.updated', 'a'::text, '{"ids":[]}')""")
    behind, free = write(system, [0]), write(system, [0], aggregate="b")
    system.skip(5)
    for _ in range(6):
        routers[0].route()
    assert routed(system) == {(free, endpoint)}
    routers[0].finish()
    assert routed(system) == {(free, endpoint), (behind, endpoint)}


def test_when_a_turn_has_time_for_one_filter_an_ordered_endpoint_still_gets_all(system, receiver, short_turns):
    app = receiver()
    system.endpoint(app, filter=PRO, ordered=True), system.endpoint(receiver(), filter=FREE)
    for number in range(8):
        system.emit(aggregate_id="a", data={"plan": "pro", "n": number})
    system.work()
    assert [body["data"]["n"] for body in app.bodies] == list(range(8))


def test_endpoints_may_change_between_turns(system, routers, short_turns):
    gains_filter, deleted, widened = (listening(system, 1, filter=each)[0] for each in (None, {"data.ids": [7]}, PRO))
    event = write(system, [7])
    routers[0].route(), routers[1].route()
    system.api.delete(f"/api/admin/webhooks/{deleted}")
    for each in (gains_filter, widened):
        system.api.patch(f"/api/admin/webhooks/{each}", {"filter": {"data.ids": [7]}})
    routers[0].finish()
    assert routed(system) == {(event, gains_filter), (event, widened)}


def test_a_fault_in_matching_is_logged_keeps_the_event_and_stops_no_other(system, routers, logs):
    (broken,), (sound,) = listening(system, 1), listening(system, 1, "other")
    system.sql("UPDATE authwire.endpoints SET filter = '[' || filter WHERE id = %s", broken)
    stuck, event = write(system, [0]), write(system, [0], "other")
    routers[0].finish()
    assert routed(system) == {(event, sound)}
    assert [line["eventId"] for line in logs if line["message"] == "matching-failed"] == [stuck]
    system.sql("UPDATE authwire.endpoints SET filter = ltrim(filter, '[')")
    system.skip(matching.LEASE_SECONDS)
    routers[0].finish()
    assert (stuck, broken) in routed(system)
