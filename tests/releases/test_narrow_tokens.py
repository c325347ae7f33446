"""The release's API knows no limits on a token, so it must not know the tokens that have any."""

from tests.support.system import Client

EVENT = {"eventType": "user.deleted", "aggregateId": "1", "data": {}}


def test_it_takes_neither_a_portal_token_nor_a_limited_key(deployment, tenant):
    current, released = deployment.current.api(tenant), deployment.released.api(tenant)
    plain = current.post("/api/admin/keys", {"role": "publisher"})
    limited = current.post("/api/admin/keys", {"role": "publisher", "eventTypes": ["user.created"]})
    link = current.post("/api/admin/portal-links")
    Client(released.url, plain["token"]).post("/api/admin/events", EVENT)
    for token in (limited["token"], f"limited:{limited['token']}", link["token"]):
        Client(released.url, token).post("/api/admin/events", EVENT, expect=401)
        Client(released.url, token).get("/api/admin/webhooks", expect=401)

    released.delete(f"/api/admin/keys/{limited['id']}")
    Client(current.url, limited["token"]).post("/api/admin/events", EVENT, expect=401)
    latest = current.get("/api/admin/logs")["data"][0]
    assert (latest["actor"], latest["changedFields"], latest["outcome"]) == (None, [], "succeeded")
