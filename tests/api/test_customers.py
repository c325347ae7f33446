"""Customers' endpoints as an admin makes, lists, filters and deletes them."""

from urllib.parse import quote

import pytest

from authwire import jobs
from authwire.endpoints import registry
from authwire.local import wiring
from tests.support import customers
from tests.support.system import at_once

ENDPOINTS, CUSTOMERS, SETTINGS = "/api/admin/webhooks", "/api/admin/customers", "/api/admin/settings"
URL = "https://hooks.example.com/in"
ONCE = {"retryPolicy": "exponential", "maxAttempts": 1}


@pytest.fixture(autouse=True)
def _offered(system):
    customers.offer(system, "user.created")


def refusal(call, path, body):
    return call(path, body, expect=400)["error"]["message"]


def test_a_customers_endpoint_keeps_to_its_rules_when_made_and_when_changed(system):
    system.api.patch(SETTINGS, {"baseUrl": "https://internal.example.com"})
    made = system.endpoint(URL, customer=42)
    assert made["customer"] == "42" and system.endpoint(URL)["customer"] is None
    path = f"{ENDPOINTS}/{made['id']}"
    for fields, start in [
        ({"url": "/hooks"}, "url: must start with https:// for a customer's"),
        ({"url": "http://hooks.example.com"}, "url: must start with https:// for a customer's"),
        ({"url": f"{wiring.FUNCTION_PREFIX}default_x"}, "url: must start with https:// for a customer's"),
        ({"format": "authhero"}, "format: authhero sends a service token"),
        ({"events": ["user.deleted"]}, "events: 'user.deleted' is not an event type that is offered"),
        ({"events": ["user.deletd"]}, "events: 'user.deletd' is not an event type that is offered"),
        *(({"customer": bad}, "customer: ") for bad in ("", "x" * 256, True, 1.5, ["a"], "a\0")),
    ]:
        draft = {"url": URL, "events": [], "customer": "acme"}
        assert refusal(system.api.post, ENDPOINTS, draft | fields).startswith(start), fields
        assert refusal(system.api.patch, path, fields).startswith(start), fields
    for other in ("acme", None):
        assert refusal(system.api.patch, path, {"customer": other}).startswith("customer: ")

    system.sql("DELETE FROM authwire.customer_event_types")
    assert system.api.patch(path, {"events": ["user.created", "user.*"], "isHeld": True})["isHeld"]


def test_each_customer_has_its_own_limit_apart_from_the_tenants_even_in_a_race(system, monkeypatch):
    monkeypatch.setattr(registry, "MAX_PER_TENANT", 2)
    system.api.patch(SETTINGS, {"endpointsPerCustomer": 3})

    def add(customer):
        return system.api.raw("POST", ENDPOINTS, {"url": URL, "events": [], "customer": customer})

    for customer, most in (("acme", 3), (None, 2), ("Acme", 3)):
        answers = at_once(8, lambda _, customer=customer: add(customer))
        assert sorted(each.status_code for each in answers) == [201] * most + [400] * (8 - most)
    assert add("acme").json()["error"]["message"] == "endpoints: a customer may have at most 3"
    system.api.delete(f"{ENDPOINTS}/{system.api.every(ENDPOINTS, customer='acme')[0]['id']}")
    assert add("acme").ok


def test_lists_statistics_and_bulk_replay_can_be_narrowed_to_a_customer(system, receiver):
    good, bad = receiver(), receiver(500)
    company = system.endpoint(bad, **ONCE)
    acme = [system.endpoint(app, customer="acme", **ONCE) for app in (good, bad)]
    system.endpoint(bad, customer="globex", **ONCE)
    events = [customers.emit(system, each, aggregate_id="7") for each in ("acme", "globex", "globex", None)]
    system.work()

    def listed(path, key="id", **filters):
        return sorted(each[key] for each in system.api.every(f"/api/admin/{path}", limit=1, **filters))

    ids = sorted(each["id"] for each in acme)
    assert listed("webhooks", customer="acme") == ids
    assert listed("webhooks", hasCustomer=False) == [company["id"]]
    assert len(listed("webhooks", hasCustomer=True)) == 3
    for more in ({}, {"q": "7"}, {"type": "user.created"}, {"since": "2000-01-01T00:00:00Z"}):
        assert listed("deliveries", "webhookId", customer="acme", **more) == ids
        for order in ("oldest", "newest"):
            assert listed("events", customer="acme", order=order, **more) == [events[0]["id"]]
    assert listed("events", customer="acme", status="failed") == [events[0]["id"]]
    dead = system.api.get("/api/v2/failed-events", customer="acme", include_totals=True)
    assert ([each["webhook_id"] for each in dead["events"]], dead["length"]) == ([acme[1]["id"]], 1)
    for path in ("webhooks", "deliveries", "events", "stats", "portal-links"):
        assert system.api.get(f"/api/admin/{path}", customer="", expect=400)["error"]["message"].startswith("customer")

    for _ in ("fresh counts", "rolled counts"):
        stats = system.api.get("/api/admin/stats", customer="acme")
        assert (stats["totals"]["succeeded"], stats["totals"]["failed"], stats["deadLetters"]) == (1, 1, 1)
        assert [each["webhookId"] for each in stats["attention"]] == [acme[1]["id"], None]
        for nobody in ({"customer": "nobody"}, {"customer": "acme", "webhookId": company["id"]}):
            stats = system.api.get("/api/admin/stats", **nobody)
            assert (stats["totals"]["failed"], stats["deadLetters"], stats["attention"]) == (0, 0, [])
        system.advance(200)
    attention = {each["kind"]: each for each in system.api.get("/api/admin/stats")["attention"]}
    assert attention["endpoint_failing"]["webhookId"] == company["id"]
    assert attention["customers_failing"]["message"] == "2 customers' endpoints are failing: acme, globex."


def test_a_bulk_replay_of_several_slices_keeps_to_its_customer(system, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 1)
    for customer in ("acme", "globex"):
        system.endpoint(receiver(500), customer=customer, **ONCE)
    for customer in ("acme", "globex") * 3:
        customers.emit(system, customer)
    system.work()
    assert system.api.post("/api/admin/deliveries/replay", {"customer": "acme"}) == {"count": 3}
    system.advance(2, step=1)
    tried = [(each["customer"], len(each["attempts"])) for each in system.api.every("/api/admin/deliveries")]
    assert sorted(tried) == [("acme", 2)] * 3 + [("globex", 1)] * 3


def test_customers_are_listed_by_id_or_with_the_failing_first(system, receiver):
    good, bad = receiver(), receiver(500)
    for customer, app in [("b", good), ("a%", good), ("é:\n", bad), ("ab", good), ("ab", bad), ("B", good)]:
        system.endpoint(app, customer=customer)
        customers.emit(system, customer)
    system.api.delete(f"{ENDPOINTS}/{system.endpoint(good, customer='gone')['id']}")
    system.endpoint(bad)
    system.work()

    def listed(**query):
        pages = [system.api.every(CUSTOMERS, limit=limit, **query) for limit in (1, 2, 50)]
        assert pages[0] == pages[1] == pages[2]
        return [tuple(each.values()) for each in pages[0]]

    assert listed() == [("B", 1, 0), ("a%", 1, 0), ("ab", 2, 1), ("b", 1, 0), ("é:\n", 1, 1)]
    assert [each[0] for each in listed(order="failing")] == ["ab", "é:\n", "B", "a%", "b"]
    assert [each[0] for each in listed(order="failing", q="a")] == ["ab", "a%"]
    assert listed(q="a%") == [("a%", 1, 0)]
    system.sql("UPDATE authwire.endpoints SET is_active = false, disabled_reason = 'gone' WHERE customer = 'b'")
    system.sql("UPDATE authwire.endpoints SET is_held = true WHERE customer = 'ab'")
    assert [each[0] for each in listed(order="failing")] == ["b", "é:\n", "B", "a%", "ab"]


def test_deleting_a_customer_takes_its_endpoints_and_links_whatever_its_name(system, receiver):
    names = ["a/b", "a%2Fb", "a", "a/", " a", "a?b#c", 'é"\\😀', "a\nb"]
    links = {name: customers.link(system, name) for name in names}
    for name in names:
        system.endpoint(receiver(), customer=name, isHeld=True)
    customers.emit(system, "a/b")
    system.work()
    while names:
        name = names.pop()
        system.api.delete(f"{CUSTOMERS}/{quote(name, safe='')}", expect=204)
        system.api.delete(f"{CUSTOMERS}/{quote(name, safe='')}", expect=404)
        links[name].get(ENDPOINTS, expect=401)
        assert [each["id"] for each in system.api.every(CUSTOMERS)] == sorted(names)
    assert [each["status"] for each in system.api.every("/api/admin/deliveries")] == ["cancelled"]


def test_a_link_cannot_add_an_endpoint_for_a_customer_that_was_deleted_meanwhile(system, monkeypatch):
    link, changed = customers.link(system, "acme"), registry.changed
    monkeypatch.setattr(registry, "changed", lambda *a: system.api.delete(f"{CUSTOMERS}/acme") or changed(*a))
    link.post(ENDPOINTS, {"url": URL, "events": []}, expect=401)
    assert system.api.every(CUSTOMERS) == []


def test_erasing_a_customer_hides_its_events_at_once_and_then_empties_them(system, receiver, monkeypatch):
    monkeypatch.setattr(jobs, "SLICE", 1)
    system.endpoint(receiver(), customer="acme")
    for customer in ("acme", "globex", "acme", None, "acme"):
        customers.emit(system, customer, data={"of": str(customer)})
    system.work()
    system.api.delete(f"{CUSTOMERS}/acme")
    assert len([each for each in system.events() if each["data"]]) == 5
    system.api.delete(f"{CUSTOMERS}/acme?erase=true")
    kept = [{}, {"of": "globex"}, {}, {"of": "None"}, {}]
    assert [each["data"] for each in system.events()] == kept and system.count("jobs") == 1
    system.advance(2, step=1)
    assert [row["data"] for row in system.sql("SELECT data FROM authwire.outbound_events ORDER BY seq")] == kept


def test_the_portals_settings_refuse_what_a_page_or_a_header_could_not_hold(system):
    for name, values in {
        "portalName": ["", " ", "x" * 101, "a\nb", "a\x1b[31m", 7],
        "portalAccent": ["", "red", "#fff", "0b5fff", "#0b5fff;x:y", "#0b5ffg", 7],
        "portalOrigins": [
            None,
            "https://a.example",
            *([each] for each in ("*", "'self'", "https://a.example/x", "https://a.example; x", "http://[::1]")),
            [f"https://{number}.example" for number in range(21)],
        ],
        "endpointsPerCustomer": [None, 0, 1001, "20", 1.5],
    }.items():
        for value in values:
            assert refusal(system.api.patch, SETTINGS, {name: value}).startswith(name), value
    given = {"portalName": " Acme <b> ", "portalAccent": "#0B5FFF", "portalOrigins": ["HTTPS://App.example.com:443/"]}
    assert system.api.patch(SETTINGS, given)["portalOrigins"] == ["https://app.example.com"]
    told = customers.link(system, "acme").get("/api/admin/keys/current")
    assert (told["customer"], told["portalName"], told["portalAccent"]) == ("acme", "Acme <b>", "#0b5fff")
    assert "portalOrigins" not in told
