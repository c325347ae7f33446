"""A release sends nothing to an endpoint or a hook that has a setting which it would ignore."""

from uuid import uuid4

import pytest
import trustme

from tests.support.demanding import OAuthServer, root
from tests.support.system import SECRET


@pytest.fixture
def sides(upgraded):
    tenant = upgraded.current.api().post("/api/admin/tenants", {"id": f"t{uuid4().hex[:12]}"})["id"]
    return upgraded.released.api(tenant), upgraded.current.api(tenant)


def test_its_worker_leaves_the_delivery_to_todays(upgraded, sides, receiver):
    (old, new), server = sides, OAuthServer(receiver)
    app, plain = receiver(server.guard()), receiver()
    draft = {"events": ["user.updated"], "secret": SECRET}
    path = "/api/admin/webhooks/" + old.post("/api/admin/webhooks", {"url": app.url, **draft})["id"]
    other = "/api/admin/webhooks/" + old.post("/api/admin/webhooks", {"url": plain.url, **draft})["id"]
    new.patch(path, {"oauth2": server.client})
    new.patch(other, {"caCertificate": root(trustme.CA())})
    new.patch(other, {"caCertificate": None})
    old.patch(path, {"description": "An edit by the release leaves it barred"})
    old.post("/api/admin/events", {"eventType": "user.updated", "aggregateId": "1", "data": {}})

    upgraded.released.work()
    assert not old.raw("POST", f"{path}/test", {}).ok
    assert old.post(f"{other}/test", {})["succeeded"]
    (waiting,) = new.every(f"{path}/deliveries")
    assert (app.requests, waiting["attempts"], len(plain.requests)) == ([], [], 2)

    upgraded.advance(120, workers=[upgraded.current], relays=[upgraded.current])
    (sent,) = new.every(f"{path}/deliveries")
    assert [each["statusCode"] for each in sent["attempts"]] == [200]

    # It knows no better than to move the endpoint, and then to delete it with only the secret erased.
    old.patch(path, {"url": plain.url})
    assert "were saved for" in new.post(f"{path}/test", {})["error"]
    assert len(plain.requests) == 2
    old.delete(path)
    assert upgraded.system.sql("SELECT oauth2 FROM authwire.endpoints WHERE id = %s", path[-36:]) == [{"oauth2": None}]


def test_its_api_counts_the_hook_as_failed(sides, receiver):
    (old, new), server = sides, OAuthServer(receiver)
    app = receiver(server.guard({"is_allowed": True}))
    new.post("/api/admin/hooks", {"trigger": "user.pre_create", "url": app.url, "oauth2": server.client})
    assert not old.raw("POST", "/api/admin/users", {"email": "ada@example.com"}).ok
    assert (app.requests, new.every("/api/admin/users")) == ([], [])
    new.post("/api/admin/users", {"email": "ada@example.com"})
    assert len(app.requests) == 1


def test_its_worker_never_sends_the_plain_body_in_place_of_a_template(upgraded, sides, receiver):
    (old, new), app = sides, receiver()
    draft = {"url": app.url, "events": ["user.updated"], "template": {"text": "{{ aggregateId }}"}}
    path = "/api/admin/webhooks/" + new.post("/api/admin/webhooks", draft)["id"]
    old.post("/api/admin/events", {"eventType": "user.updated", "aggregateId": "1", "data": {}})
    upgraded.released.work()
    (waiting,) = new.every(f"{path}/deliveries")
    assert (app.requests, waiting["attempts"]) == ([], [])
    upgraded.advance(120, workers=[upgraded.current], relays=[upgraded.current])
    assert [each.body for each in app.requests] == [b'{"text":"1"}']
