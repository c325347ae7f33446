"""After a rollback, the release's API changes endpoints whose keys and roles it knows nothing of."""

from standardwebhooks import WebhookAsymmetric

from authwire.local import wiring
from tests.support.system import OTHER_SECRET, SECRET


def create(deployment, tenant, url, **fields):
    body = {"url": url, "events": ["user.updated"], "secret": SECRET, **fields}
    endpoint = deployment.current.api(tenant).post("/api/admin/webhooks", body)
    return endpoint, f"/api/admin/webhooks/{endpoint['id']}"


def test_its_rotation_brings_no_retired_key_back_and_its_deletion_erases_the_keys(deployment, tenant, receiver):
    app, current, released = receiver(), deployment.current.api(tenant), deployment.released.api(tenant)
    endpoint, path = create(deployment, tenant, app.url, asymmetric=True)
    key = current.patch(path, {"secret": OTHER_SECRET, "overlapSeconds": 1})["publicKey"]
    deployment.skip(2)
    released.patch(path, {"secret": SECRET})
    current.post(f"{path}/test")
    (request,) = app.requests
    assert current.get(path)["publicKey"] == key and request.headers["webhook-signature"].count("v2a,") == 1
    WebhookAsymmetric(endpoint["id"], [key]).verify(request.body, request.headers)

    current.patch(path, {"secret": OTHER_SECRET})
    released.delete(path)
    stored = "SELECT private_key, old_private_key FROM authwire.endpoints WHERE id = %s"
    assert deployment.system.sql(stored, endpoint["id"]) == [{"private_key": None, "old_private_key": None}]


def test_the_role_stays_until_it_replaces_the_queue_with_a_url(deployment, tenant, receiver):
    current, released = deployment.current.api(tenant), deployment.released.api(tenant)
    role = f"arn:aws:iam::{wiring.ACCOUNT}:role/authwire-delivery_{tenant}_app"
    _, path = create(deployment, tenant, f"arn:aws:sqs:{wiring.REGION}:{wiring.ACCOUNT}:orders", roleArn=role)
    released.patch(path, {"description": "changed"})
    assert current.get(path)["roleArn"] == role
    released.patch(path, {"url": receiver().url})
    assert current.get(path)["roleArn"] is None and current.post(f"{path}/test")["succeeded"]
    current.delete(path)
