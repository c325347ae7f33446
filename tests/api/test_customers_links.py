"""What a customer's link may write, and what it is told. test_portal_reach.py tries it on every route."""

import pytest
import trustme

from tests.support import customers
from tests.support.demanding import OAuthServer, identity
from tests.support.system import OTHER_SECRET

ENDPOINTS, LINKS = "/api/admin/webhooks", "/api/admin/portal-links"
URL = "https://hooks.example.com/in"


@pytest.fixture
def link(system):
    for name in ("order.placed", "order.scored"):
        system.api.post("/api/admin/event-types", {"name": name})
    customers.offer(system, "order.placed", "user.deleted")
    return customers.link(system, "acme")


def test_a_link_names_its_tenant_and_is_never_widened_by_a_missing_customer(system):
    made = system.api.post(LINKS, {"customer": 42})
    assert made["url"].endswith(f"/t/default/portal#{made['token']}") and made["customer"] == "42"
    system.api.post(LINKS)
    assert [each["id"] for each in system.api.every(LINKS, customer="42")] == [made["id"]]
    for bad in ({"customer": None}, {"customer": ""}, {"customer": "a", "webhookId": system.endpoint(URL)["id"]}):
        assert system.api.post(LINKS, bad, expect=400)["error"]["message"].startswith("customer: ")


def test_it_writes_only_its_fields_and_only_for_its_customer(link):
    allowed = {"url": URL, "events": ["order.*"], "description": "Ours", "secret": OTHER_SECRET, "isActive": True}
    allowed |= {"headers": {"X-Key": "1"}, "filter": {"data": {"a": [1]}}, "isHeld": True}
    made = link.post(ENDPOINTS, allowed)
    assert made["customer"] == link.post(ENDPOINTS, allowed | {"customer": "acme"})["customer"] == "acme"
    path = f"{ENDPOINTS}/{made['id']}"
    link.patch(path, allowed | {"overlapSeconds": 0})
    others = {"format": "authgear", "rateLimit": 1, "maxConcurrency": 1000, "ordered": True, "autoRecover": True}
    others |= {"timeoutSeconds": 60, "retryPolicy": "exponential", "maxAttempts": 1, "clientId": "x"}
    for name, value in (others | {"asymmetric": True, "roleArn": None}).items():
        link.post(ENDPOINTS, allowed | {name: value}, expect=403)
        link.patch(path, {name: value}, expect=403)
    for customer in ("globex", None):
        link.post(ENDPOINTS, allowed | {"customer": customer}, expect=403)
    assert link.patch(path, {"url": "https://elsewhere.example.com"})["headers"] != made["headers"]


def test_it_cannot_tell_a_private_type_from_one_that_does_not_exist(link, receiver):
    app = receiver()
    catalog = link.every("/api/admin/event-types", limit=1)
    assert [(each["name"], each["aliases"]) for each in catalog] == [("user.deleted", {}), ("order.placed", {})]
    document = link.get("/api/admin/event-types/openapi", forCustomers="false")
    assert list(document["webhooks"]) == ["user.deleted", "order.placed"]
    path = f"{ENDPOINTS}/{link.post(ENDPOINTS, {'url': app.url, 'events': ['*']})['id']}"
    told = set()
    for name in ("order.scored", "order.nothing", "user.created", "user.creatd", "endpoint.failing"):
        answers = [
            link.post(ENDPOINTS, {"url": URL, "events": [name]}, expect=400),
            link.patch(path, {"events": [name]}, expect=400),
            link.post(f"{path}/test", {"eventType": name}, expect=400),
        ]
        told.add(repr(answers).replace(name, ""))
    assert len(told) == 1 and not app.requests
    assert link.post(f"{path}/test")["eventType"] == "order.placed"
    assert link.post(f"{path}/test", {"eventType": "user.deleted"})["succeeded"]


def test_it_recovers_only_its_customers_events(system, link, receiver):
    app = receiver()
    events = [customers.emit(system, each, "order.placed") for each in ("acme", "globex", None)]
    customers.emit(system, "acme", "order.scored")
    system.work()
    made = link.post(ENDPOINTS, {"url": app.url, "events": ["order.*"]})
    counted = link.post(f"{ENDPOINTS}/{made['id']}/recover", {"since": "2000-01-01T00:00:00Z"})
    assert (counted["count"], counted["beforeCreation"]) == (1, 1)
    system.advance(1)
    assert [each.headers["webhook-id"] for each in app.requests] == [events[0]["id"]]


def test_it_is_told_of_its_receivers_failures_and_of_nothing_behind_the_scenes(system, link, receiver):
    made = link.post(ENDPOINTS, {"url": receiver(500).url, "events": ["order.placed"]})
    customers.emit(system, "acme", "order.placed")
    system.work()
    (delivery,) = link.every("/api/admin/deliveries")
    assert delivery["error"] == delivery["attempts"][0]["error"] == "HTTP 500"
    for private in (
        "Authwire could not make the attempt: ClientError: arn:aws:kms",
        "The worker crashed or timed out 5 times in a row",
        "Refused to connect: 10.1.2.3 is not a public address, and AUTHWIRE_ALLOWED_NETWORKS does not include it",
        "oauth2.tokenUrl: must use HTTPS, unless the deployer sets AUTHWIRE_ALLOW_HTTP",
        "The token server at https://id.example.com gave no token: Refused to connect: 10.1.2.3 is not a public",
    ):
        for table in ("deliveries", "attempts"):
            system.sql(f"UPDATE authwire.{table} SET error = %s", private)
        path = f"/api/admin/deliveries/{delivery['id']}"
        assert system.api.get(path)["error"] == private
        shown = repr([link.get(path), link.every(f"{ENDPOINTS}/{made['id']}/deliveries")])
        assert private[:19] not in shown and private[-19:] not in shown

    def told(status, **fields):
        return link.post(ENDPOINTS, {"url": URL, "events": [], **fields}, expect=status)["error"]["message"]

    assert told(400, url="https://10.1.2.3/") == "url: 10.1.2.3 is not a public address"
    assert told(400, headers={"Host": "x"}) == "headers.Host: is set for every request and can't be replaced"
    system.aws.down.add("kms")
    assert told(503) == "Something went wrong on our side; try again"


def test_it_is_told_why_its_token_certificate_or_template_failed(system, link, receiver):
    def made(**fields):
        return link.post(ENDPOINTS, {"url": receiver().url, "events": ["order.placed"], **fields})["id"]

    with_token = made(oauth2=OAuthServer(receiver).client | {"clientSecret": "wrong"})
    expired = made(url=receiver().url.replace("http:", "https:"), clientCertificate=identity(trustme.CA()))
    shown = '{"subject": "CN=billing", "notAfter": "2020-01-01T00:00:00Z"}'
    system.sql("UPDATE authwire.endpoints SET client_certificate_shown = %s WHERE id = %s", shown, expired)
    too_large = made(template=["{{ data.text }}"] * 3)
    customers.emit(system, "acme", "order.placed", data={"text": "x" * 100_000})
    system.work()
    errors = {each["webhookId"]: each["error"] for each in link.every("/api/admin/deliveries")}
    assert errors[with_token].endswith("gave no token: HTTP 401: invalid_client")
    assert errors[expired] == "Nothing was sent, because the client certificate expired at 2020-01-01T00:00:00Z"
    assert errors[too_large] == "The template's result is larger than the limit of 256 KiB"
    assert link.post(f"{ENDPOINTS}/{with_token}/test")["error"] == errors[with_token]
