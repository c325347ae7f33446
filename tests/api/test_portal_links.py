"""Making, listing and ending portal links."""

from datetime import datetime
from uuid import uuid4

LINKS, CURRENT = "/api/admin/portal-links", "/api/admin/keys/current"
DAY = 86_400


def lifetime(link):
    return (datetime.fromisoformat(link["expiresAt"]) - datetime.fromisoformat(link["createdAt"])).total_seconds()


def test_a_link_is_shown_once_and_tells_its_holder_its_limits(system, receiver):
    endpoint = system.endpoint(receiver())
    link = system.api.post(LINKS, {"webhookId": endpoint["id"].upper(), "readOnly": True})
    token = link.pop("token")
    assert link.pop("url") == f"{system.url}/portal#{token}" and lifetime(link) == DAY
    assert system.api.every(LINKS) == [link]
    assert token not in repr(system.dump()) and token.encode().hex() not in repr(system.dump())
    assert system.client(token).get(CURRENT) == {
        "role": "portal",
        "tenantId": "default",
        "webhookId": endpoint["id"],
        "readOnly": True,
        "expiresAt": link["expiresAt"],
        **dict.fromkeys(("customer", "portalName", "portalAccent")),
    }
    assert system.api.get(CURRENT) == {"role": "root", "tenantId": "default"}


def test_bad_requests_make_no_link(system, receiver):
    system.api.post("/api/admin/tenants", {"id": "other"})
    for seconds in (0, -1, 7 * DAY + 1, 1.5, "60", None):
        error = system.api.post(LINKS, {"expiresInSeconds": seconds}, expect=400)["error"]
        assert error["message"].startswith("expiresInSeconds: ")
    for endpoint_id in (str(uuid4()), system.endpoint(receiver())["id"]):
        error = system.client(system.root_key, "other").post(LINKS, {"webhookId": endpoint_id}, expect=404)["error"]
        assert error["message"] == "webhookId: there is no such endpoint"
    assert system.count("portal_links") == 0


def test_a_link_ends_with_its_time_or_its_endpoint_and_is_then_removed(system, receiver):
    system.clock.freeze()
    endpoint = system.endpoint(receiver())
    bodies = ({"expiresInSeconds": 60}, {"webhookId": endpoint["id"]}, {"expiresInSeconds": 7 * DAY})
    links = [system.api.post(LINKS, body) for body in bodies]

    def statuses():
        return [system.client(link["token"]).raw("GET", CURRENT).status_code for link in links]

    system.skip(59)
    assert statuses() == [200, 200, 200]
    system.skip(1)
    assert statuses() == [401, 200, 200]
    system.api.delete(f"/api/admin/webhooks/{endpoint['id']}")
    assert statuses() == [401, 401, 200]
    assert [link["id"] for link in system.api.every(LINKS)] == [links[2]["id"]]
    system.skip(DAY)
    system.relay()
    assert system.sql("SELECT id FROM authwire.portal_links") == [{"id": links[2]["id"]}]
