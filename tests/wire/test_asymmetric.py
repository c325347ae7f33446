"""`v2a` signatures, judged by the Standard Webhooks library."""

import subprocess
import sys

import pytest
from standardwebhooks import Webhook, WebhookAsymmetric, WebhookVerificationError

from tests.support.system import OTHER_SECRET, SECRET
from tests.test_docs import block

KEYS = "SELECT public_key, private_key, old_private_key FROM authwire.endpoints"


def change(system, endpoint, **fields):
    return system.api.patch(f"/api/admin/webhooks/{endpoint['id']}", fields)


def verifies(request, endpoint):
    try:
        WebhookAsymmetric(endpoint["id"], [endpoint["publicKey"]]).verify(request.body, request.headers)
    except WebhookVerificationError:
        return False
    return True


def deliver(system, app):
    before = len(app.requests)
    system.emit(data={"name": "Zoë"})
    system.work()
    (request,) = app.requests[before:]
    return request


def schemes(request):
    return [each.partition(",")[0] for each in request.headers["webhook-signature"].split()]


@pytest.mark.parametrize("wire_format", ["bluauth", "authhero"])
def test_deliveries_and_test_sends_carry_both_signatures(system, receiver, wire_format):
    app = receiver()
    endpoint = system.endpoint(app, asymmetric=True, format=wire_format)
    other = system.endpoint(receiver(), asymmetric=True)
    system.user(name="Zoë")
    system.work()
    system.api.post(f"/api/admin/webhooks/{endpoint['id']}/test")
    assert len(app.requests) == 2 and endpoint["asymmetric"] is True
    for request in app.requests:
        Webhook(SECRET).verify(request.body, request.headers)
        assert verifies(request, endpoint)
        assert not verifies(request, endpoint | {"id": other["id"]})
        assert not verifies(request, endpoint | {"publicKey": other["publicKey"]})


def test_turning_it_on_and_off(system, receiver):
    app = receiver()
    plain = system.endpoint(app)
    assert (plain["asymmetric"], plain["publicKey"], schemes(deliver(system, app))) == (False, None, ["v1"])
    first = change(system, plain, asymmetric=True)
    for same in ({"asymmetric": True}, {"description": "new"}, {"secret": SECRET}):
        assert change(system, plain, **same)["publicKey"] == first["publicKey"]
    assert verifies(deliver(system, app), first)
    assert change(system, plain, asymmetric=False)["publicKey"] is None
    assert schemes(deliver(system, app)) == ["v1"] and not any(system.sql(KEYS)[0].values())
    assert change(system, plain, asymmetric=True)["publicKey"] != first["publicKey"]


@pytest.mark.parametrize("ending", ["in time", "early"])
def test_both_keys_sign_until_the_overlap_ends(system, receiver, ending):
    app = receiver()
    old = system.endpoint(app, asymmetric=True)
    new = change(system, old, secret=OTHER_SECRET)
    change(system, old, description="changes no key")
    during = deliver(system, app)
    assert schemes(during) == ["v1", "v1", "v2a", "v2a"] and new["publicKey"] != old["publicKey"]
    assert verifies(during, old) and verifies(during, new)
    system.skip(601) if ending == "in time" else change(system, old, secret=OTHER_SECRET, overlapSeconds=0)
    after = deliver(system, app)
    assert verifies(after, new) and not verifies(after, old)


def test_the_private_key_is_stored_encrypted_never_shown_and_erased(system, receiver, logs):
    app = receiver()
    endpoint = system.endpoint(app, asymmetric=True)
    shown = [endpoint, change(system, endpoint, secret=OTHER_SECRET), system.api.get("/api/admin/webhooks")]
    deliver(system, app)
    encrypted = [each for each in system.calls("Encrypt") if each["Plaintext"].startswith(b"whsk_")]
    assert [each["EncryptionContext"] for each in encrypted] == [{"tenant": "default", "endpoint": endpoint["id"]}] * 2
    seen = str([shown, system.dump(), logs])
    assert "whsk_" not in seen and b"whsk_".hex() not in seen
    assert all(system.sql(KEYS)[0].values())
    system.api.delete(f"/api/admin/webhooks/{endpoint['id']}")
    assert not any(system.sql(KEYS)[0].values())


@pytest.mark.parametrize("asymmetric", [False, True])
def test_cryptography_is_loaded_only_to_sign(system, receiver, asymmetric):
    endpoint = system.endpoint(receiver(), asymmetric=asymmetric)
    program = f"""
import sys
from authwire.handlers import api, relay, worker
http = {{"method": "POST", "path": "/api/admin/webhooks/{endpoint["id"]}/test"}}
event = {{"rawPath": http["path"], "requestContext": {{"http": http, "stage": "$default"}}}}
answer = api.handler({{**event, "headers": {{"authorization": "Bearer {system.root_key}"}}}}, None)
print(answer["statusCode"], "cryptography" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).endswith(f"200 {asymmetric}\n")


def test_the_manuals_example(system, receiver, monkeypatch):
    app = receiver()
    endpoint = system.endpoint(app, asymmetric=True)
    request = deliver(system, app)
    monkeypatch.setenv("WEBHOOK_ENDPOINT_ID", endpoint["id"])
    monkeypatch.setenv("WEBHOOK_PUBLIC_KEY", endpoint["publicKey"])
    names = {"body": request.body, "headers": request.headers}
    exec(block("public_key.py"), names)
    assert names["event"] == request.json
