"""What a portal link may do to an endpoint."""

import pytest

from authwire.endpoints import registry
from authwire.local import wiring
from tests.support.races import race  # noqa: F401
from tests.support.system import OTHER_SECRET

WEBHOOKS = "/api/admin/webhooks"
FUNCTION = f"{wiring.FUNCTION_PREFIX}default_orders"
QUEUE = f"arn:aws:sqs:{wiring.REGION}:{wiring.ACCOUNT}:orders"
BUS = f"arn:aws:events:{wiring.REGION}:{wiring.ACCOUNT}:event-bus/orders"
ROLE = f"arn:aws:iam::{wiring.ACCOUNT}:role/authwire-delivery_default_app"
HTTPS = "https://app.example.com/hook"  # only ever saved: no test here sends to it
HEADERS = {"X-Api-Key": "the admin's credential"}


def portal(system, endpoint=None):
    return system.client(
        system.api.post("/api/admin/portal-links", {"webhookId": endpoint and endpoint["id"]})["token"]
    )


def path(endpoint):
    return f"{WEBHOOKS}/{endpoint['id']}"


def message(answer):
    return answer["error"]["message"]


def test_a_link_to_one_endpoint_changes_only_its_url_credentials_and_description(system):
    endpoint = system.endpoint(HTTPS)
    link = portal(system, endpoint)
    others = {
        "events": ["user.deleted"],
        "isActive": False,
        "clientId": "a",
        "format": "authhero",
        "roleArn": None,
        "retryPolicy": "exponential",
        "maxAttempts": None,
        "timeoutSeconds": 60,
        "maxConcurrency": 1,
        "rateLimit": 1,
        "ordered": True,
        "filter": None,
        "autoRecover": True,
        "isHeld": True,
        "asymmetric": True,
        "name": "billing",
        "template": None,
    }
    allowed = {"url": f"{HTTPS}/2", "secret": OTHER_SECRET, "overlapSeconds": 5, "headers": HEADERS, "description": "a"}
    allowed |= dict.fromkeys(("oauth2", "clientCertificate", "caCertificate"))
    fields = system.public.get("/openapi.json")["components"]["schemas"]["EndpointChange"]["properties"]
    assert set(fields) == {*others, *allowed}
    for name, value in others.items():
        for change in (link.patch, link.put):
            assert message(change(path(endpoint), {**allowed, name: value}, expect=403)).startswith(f"{name}: ")
    assert system.api.get(path(endpoint)) == endpoint
    changed = link.patch(path(endpoint), allowed)
    assert (changed["url"], changed["headers"], changed["description"]) == (f"{HTTPS}/2", ["X-Api-Key"], "a")
    assert changed["overlapUntil"] and OTHER_SECRET not in repr(changed)


def test_a_link_sets_only_https_urls_or_loopback_where_http_is_allowed(system, receiver, configure):
    system.api.patch("/api/admin/settings", {"baseUrl": "https://app.example.com"})
    endpoint, link, local = system.endpoint(HTTPS), portal(system), receiver().url

    def refuses(url):
        answers = (
            link.post(WEBHOOKS, {"url": url, "events": []}, expect=400),
            link.patch(path(endpoint), {"url": url}, expect=400),
        )
        return {message(each) for each in answers} == {"url: must start with https:// when a portal link sets it"}

    for url in (FUNCTION, QUEUE, BUS, "/internal", "http://app.example.com/", "http://127.0.0.1.example.com/", "https"):
        assert refuses(url), url
    assert message(link.post(WEBHOOKS, {"url": HTTPS, "events": [], "roleArn": ROLE}, expect=403)).startswith("roleArn")
    assert system.api.every(WEBHOOKS) == [endpoint]
    assert link.patch(path(endpoint), {"url": local})["url"] == local
    configure(allow_http="false")
    assert refuses(f"{local}/2")
    assert link.patch(path(endpoint), {"url": local, "description": "the URL as it was"})["url"] == local


def test_the_stored_headers_never_reach_a_host_that_a_link_chose(system, receiver):
    old, new = receiver(), receiver()
    endpoint = system.endpoint(old, headers=HEADERS)
    link = portal(system, endpoint)
    link.patch(path(endpoint), {"url": f"{old.url}/2"})
    link.post(f"{path(endpoint)}/test")
    assert old.requests[0].headers["x-api-key"] == HEADERS["X-Api-Key"]
    assert link.patch(path(endpoint), {"url": new.url})["headers"] == []
    link.post(f"{path(endpoint)}/test")
    assert "x-api-key" not in new.requests[0].headers
    assert system.api.get("/api/admin/logs")["data"][0]["changedFields"] == ["headers", "url"]
    assert link.patch(path(endpoint), {"url": old.url, "headers": {"X-Own": "1"}})["headers"] == ["X-Own"]
    assert system.api.patch(path(endpoint), {"url": new.url})["headers"] == ["X-Own"]


def test_a_host_is_the_same_however_it_is_written(system):
    system.api.patch("/api/admin/settings", {"baseUrl": "https://app.example.com"})
    link = portal(system)
    for old, new, is_same in (
        (HTTPS, "HTTPS://App.Example.com:443/other", True),
        ("/hook", HTTPS, True),
        (HTTPS, "https://app.example.com:8443/hook", False),
        (HTTPS, "https://app.example.com.example.org/hook", False),
        ("/hook", "https://example.org/hook", False),
    ):
        endpoint = system.endpoint(old, headers=HEADERS)
        assert bool(link.patch(path(endpoint), {"url": new})["headers"]) == is_same, new


@pytest.mark.parametrize("url", [FUNCTION, QUEUE, BUS], ids=["function", "queue", "bus"])
def test_a_link_neither_redirects_nor_calls_what_is_not_a_url(system, url):
    endpoint = system.endpoint(url, roleArn=None if url == FUNCTION else ROLE)
    for link in (portal(system), portal(system, endpoint)):
        for change in ({"url": HTTPS}, {"events": ["user.deleted"]}, {"roleArn": None}, {"headers": HEADERS}):
            assert message(link.patch(path(endpoint), change, expect=403)).startswith(f"{next(iter(change))}: ")
        link.post(f"{path(endpoint)}/test", expect=403)
    assert system.api.get(path(endpoint)) == endpoint
    assert link.patch(path(endpoint), {"url": url, "secret": OTHER_SECRET, "description": "ours"})["overlapUntil"]


def test_headers_that_an_admin_adds_meanwhile_do_not_follow_a_links_url(system, race):  # noqa: F811
    endpoint = system.endpoint(HTTPS)
    link, moved = portal(system, endpoint), {"url": "https://example.org/hook", "headers": HEADERS}
    race.during(registry, "update", lambda: system.api.patch(path(endpoint), moved))
    link.patch(path(endpoint), {"url": f"{HTTPS}/2"}, expect=409)
    assert system.api.get(path(endpoint))["url"] == moved["url"]
