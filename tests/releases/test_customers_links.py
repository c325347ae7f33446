"""What the latest release's API, which knows nothing of customers, can do with their links and endpoints."""

from authwire.local import wiring
from tests.support.system import Client

ENDPOINTS, LINKS = "/api/admin/webhooks", "/api/admin/portal-links"


def test_a_customers_link_opens_nothing_there(deployment, tenant):
    api = deployment.current.api(tenant)
    of_customer, of_tenant = (api.post(LINKS, body)["token"] for body in ({"customer": "acme"}, {}))
    Client(deployment.current.url, of_customer).get(ENDPOINTS)
    Client(deployment.released.url, of_tenant).get(ENDPOINTS)
    for path in (ENDPOINTS, "/api/admin/deliveries", "/api/admin/keys/current"):
        Client(deployment.released.url, of_customer).get(path, expect=401)


def test_a_customers_endpoint_stays_that_customers_with_no_service_token_or_internal_address(deployment, tenant):
    api, released = deployment.current.api(tenant), deployment.released.api(tenant)
    api.patch("/api/admin/settings", {"baseUrl": "https://internal.example.com", "portalName": "Ours"})
    made = api.post(ENDPOINTS, {"url": "https://hooks.example.com", "events": [], "customer": "acme"})
    path, link = f"{ENDPOINTS}/{made['id']}", Client(deployment.released.url, released.post(LINKS)["token"])
    link.patch(path, {"format": "authhero"}, expect=500)
    for change in ({"format": "authhero"}, {"url": "/in"}, {"url": f"{wiring.FUNCTION_PREFIX}{tenant}_x"}):
        released.patch(path, change, expect=500)
    link.patch(path, {"description": "Changed"})
    released.patch("/api/admin/settings", {"autoLink": False})
    now = api.get(path)
    assert (now["customer"], now["url"], now["format"]) == ("acme", made["url"], "bluauth")
    assert api.get("/api/admin/settings")["portalName"] == "Ours"


def test_its_relay_leaves_an_erasure_of_a_customer_to_ours(deployment, tenant):
    api, system = deployment.current.api(tenant), deployment.system
    draft = {"eventType": "user.updated", "aggregateId": "1", "data": {"a": 1}, "customer": "acme"}
    event = api.post("/api/admin/events", draft)
    deployment.current.work()
    with system.connect() as holder:  # a request that meets a lock leaves its first slice to the relay
        holder.execute("LOCK authwire.events_to_erase IN EXCLUSIVE MODE")
        api.delete("/api/admin/customers/acme?erase=true")
    for side, data in ((deployment.released, {"a": 1}), (deployment.current, {})):
        side.relay()
        assert system.sql("SELECT data FROM authwire.outbound_events WHERE id = %s", event["id"]) == [{"data": data}]
