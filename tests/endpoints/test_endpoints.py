import base64
import hashlib
import hmac
from unittest.mock import ANY

import pytest
from standardwebhooks import Webhook

from tests.support.receiver import Answer
from tests.support.system import OTHER_SECRET, SECRET

LIST = "/api/admin/webhooks"


def path(endpoint, rest=""):
    return f"{LIST}/{endpoint['id']}{rest}"


def test_an_endpoint_has_its_defaults_and_changes_only_in_the_fields_given(system, receiver):
    app = receiver()
    created = system.api.post(
        LIST, {"url": app.url, "events": [], "secret": SECRET + "\n", "clientId": "web"}, expect=201
    )
    assert {name: created[name] for name in ("isActive", "format", "retryPolicy", "timeoutSeconds", "headers")} == {
        "isActive": True,
        "format": "bluauth",
        "retryPolicy": "fixed",
        "timeoutSeconds": 30,
        "headers": [],
    }
    assert "secret" not in created and system.api.get(path(created)) == created
    changed = system.api.put(path(created), {"description": "Billing"})
    assert changed == {**created, "description": "Billing", "updatedAt": changed["updatedAt"]}
    system.endpoint(app)
    assert system.api.every(LIST, clientId="web") == [changed] and len(system.api.every(LIST, limit=1)) == 2
    system.api.delete(path(created), expect=204)
    system.api.get(path(created), expect=404)


def test_max_concurrency_is_null_until_set_and_null_resets_it(system, receiver):
    assert system.endpoint(receiver())["maxConcurrency"] is None
    endpoint = system.endpoint(receiver(), maxConcurrency=1000)
    changes = [{"description": "Billing"}, {"maxConcurrency": 1}, {"maxConcurrency": None}]
    assert [system.api.patch(path(endpoint), change)["maxConcurrency"] for change in changes] == [1000, 1, None]


def test_a_generated_secret_is_shown_once_and_nothing_is_stored_in_clear(system, receiver):
    app = receiver()
    created = system.api.post(LIST, {"url": app.url, "events": ["user.created"], "headers": {"X-Key": " hunter2 "}})
    system.user()
    system.work()
    Webhook(created["secret"]).verify(app.requests[0].body, app.requests[0].headers)
    assert app.requests[0].headers["x-key"] == "hunter2" and created["headers"] == ["X-Key"]
    everything = str([system.dump(), system.api.get(path(created)), system.api.get(LIST)])
    for hidden in (created["secret"], "hunter2"):
        assert hidden not in everything and hidden.encode().hex() not in everything
    contexts = [call["EncryptionContext"] for call in system.calls("Encrypt")]
    assert contexts == [{"tenant": "default", "endpoint": created["id"]}] * 2


def test_bad_fields_are_refused_by_name_and_write_nothing(system, receiver):
    good = {"url": receiver().url, "events": ["user.created"]}
    existing = system.api.post(LIST, good)
    before = system.dump()
    for change, message in [
        ({"url": "ftp://x"}, "url: must start with https://"),
        ({"url": "https://x.test/" + "a" * 2048}, "url: String should have at most 2048"),
        ({"url": None}, "url: "),
        ({"secret": "whsec_abc!"}, "secret: must be base64, optionally after whsec_; make one with `openssl"),
        ({"secret": base64.b64encode(b"x" * 23).decode()}, "secret: decodes to 23 bytes"),
        ({"events": ["user.craeted"]}, "did you mean 'user.created'"),
        ({"events": ["user*"]}, "a wildcard is `*` alone"),
        ({"events": ["after_user_create"]}, "in the bluauth format"),
        ({"events": ["before_user_create"], "format": "skygear"}, "events: "),
        ({"events": "user.created"}, "events: "),
        ({"format": "xml"}, "format: must be one of authgear, authhero, bluauth, skygear"),
        ({"timeoutSeconds": 61}, "timeoutSeconds: "),
        ({"maxConcurrency": 0}, "maxConcurrency: "),
        ({"maxConcurrency": 1001}, "maxConcurrency: "),
        ({"maxConcurrency": "5"}, "maxConcurrency: "),
        ({"isActive": "false"}, "isActive: "),
        ({"maxAttempts": 2}, "maxAttempts: needs retryPolicy `exponential`"),
        ({"is_active": True}, "is_active: is not a known field"),
        ({"headers": {"WEBHOOK-ID": "x"}}, "headers.WEBHOOK-ID: is set for every request"),
        ({"headers": {"Host": "x"}}, "headers.Host: is set for every request"),
        ({"headers": {"X-BluAuth-Event": "x"}}, "is set for every request"),
        ({"headers": {"Authorization": "x"}, "format": "authhero"}, "is set for every request"),
        ({"headers": {"A": "x\r\nB: y"}}, "headers.A: must be printable ASCII, with no line break"),
        ({"headers": {"A": "x\n"}}, "no line break"),
        ({"headers": {"A B": "x"}}, "not a valid header name"),
        ({"headers": {"A": "x", "a": "y"}}, "given twice"),
        ({"headers": {"A": "x" * 4096}}, "at most 4,096 bytes"),
    ]:
        for error in (
            system.api.post(LIST, good | change, expect=400)["error"],
            system.api.patch(path(existing), change, expect=400)["error"],
        ):
            assert error["name"] == "ValidationError" and message in error["message"], change
    assert system.dump() == before


def test_a_path_is_resolved_against_the_base_url_of_the_moment(system, receiver):
    first, second = receiver(500), receiver()
    system.api.patch("/api/admin/settings", {"baseUrl": first.url})
    system.endpoint("/in?a=1")
    system.emit()
    system.work()
    system.api.patch("/api/admin/settings", {"baseUrl": second.url})
    system.advance(60)
    assert [first.requests[0].path, second.requests[0].path] == ["/in?a=1"] * 2


@pytest.mark.parametrize("during_the_attempt", [False, True])
@pytest.mark.parametrize("how", ["pause", "delete"])
def test_turning_off_or_deleting_cancels_waiting_deliveries(system, receiver, how, during_the_attempt):
    def stop(_=None):
        system.api.patch(path(endpoint), {"isActive": False}) if how == "pause" else system.api.delete(path(endpoint))
        return 500

    app = receiver(stop if during_the_attempt else 500)
    endpoint = system.endpoint(app)
    event = system.emit()
    system.work()
    if not during_the_attempt:
        stop()
    (delivery,) = system.api.every(f"/api/admin/events/{event['id']}/deliveries")
    assert (delivery["status"], len(delivery["attempts"])) == ("cancelled", 1)
    system.api.post(f"/api/admin/deliveries/{delivery['id']}/replay", expect=409)
    system.advance(3600)
    assert len(app.requests) == 1 and system.events()[0]["status"] == "cancelled"


def test_health_follows_the_latest_deliveries(system, receiver):
    endpoint = system.endpoint(receiver(200, 500, 200))
    states = [endpoint["health"]["state"]]
    for _ in range(3):
        system.emit()
        system.work()
        states.append(system.api.get(path(endpoint))["health"]["state"])
    assert states == ["idle", "healthy", "failing", "degraded"]
    assert system.api.get(path(endpoint))["health"]["recent"] == ["succeeded", "retrying", "succeeded"]


def checks_own_header(secret, refusal=401):
    def check(request):
        digest = hmac.new(secret.encode(), request.body, hashlib.sha256).hexdigest()
        return 200 if request.headers["x-bluauth-signature"] == f"sha256={digest}" else refusal

    return check


@pytest.mark.parametrize(
    ("held", "refusal", "requests"),
    [(OTHER_SECRET, 401, 1), (SECRET, 401, 2), (SECRET, 500, 2)],
    ids=["new", "old", "500"],
)
def test_in_the_overlap_a_receiver_holding_either_secret_succeeds(system, receiver, held, refusal, requests):
    app = receiver()
    endpoint = system.endpoint(app)
    system.emit()
    system.work()  # the worker is now warm, and has the old secret cached
    app.requests.clear()
    app.answer(checks_own_header(held, refusal))
    assert system.api.put(path(endpoint), {"secret": OTHER_SECRET})["overlapUntil"]
    system.emit()
    system.work()
    assert [attempt["statusCode"] for attempt in system.deliveries(endpoint)[0]["attempts"]] == [200]
    assert len(app.requests) == requests
    for secret in (SECRET, OTHER_SECRET):
        Webhook(secret).verify(app.requests[0].body, app.requests[0].headers)


def test_a_429_is_not_sent_again_under_the_old_secret(system, receiver):
    app = receiver(429)
    system.api.patch(path(system.endpoint(app)), {"secret": OTHER_SECRET})
    system.emit()
    system.work()
    assert len(app.requests) == 1


def test_the_overlap_ends_on_time_and_repeating_the_secret_does_not_restart_it(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app)

    def signatures_after(seconds):
        system.skip(seconds)
        system.emit()
        system.work()
        return len(app.requests[-1].headers["webhook-signature"].split())

    rotated = system.api.patch(path(endpoint), {"secret": OTHER_SECRET})
    assert signatures_after(500) == 2
    assert system.api.patch(path(endpoint), {"secret": OTHER_SECRET}) == {**rotated, "health": ANY}
    assert signatures_after(101) == 1
    system.api.patch(path(endpoint), {"secret": SECRET, "overlapSeconds": 7200})
    assert signatures_after(7000) == 2
    system.api.patch(path(endpoint), {"secret": OTHER_SECRET, "overlapSeconds": 0})
    assert signatures_after(0) == 1
    Webhook(OTHER_SECRET).verify(app.requests[-1].body, app.requests[-1].headers)
    system.api.patch(path(endpoint), {"overlapSeconds": 5}, expect=400)


def test_a_test_send_is_signed_marked_and_never_stored(system, receiver):
    app = receiver(200, Answer(500, b"boom"))
    endpoint = system.endpoint(app, ["user.disabled"], format="authgear", isActive=False)
    result = system.api.post(path(endpoint, "/test"), expect=200)
    assert (result["succeeded"], result["statusCode"], result["error"]) == (True, 200, None)
    assert Webhook(SECRET).verify(app.requests[0].body, app.requests[0].headers)["type"] == "user.disabled"
    assert app.requests[0].headers["x-authwire-test"] == "true"

    result = system.api.post(path(endpoint, "/test"), {"eventType": "invitation.created"})
    assert (result["succeeded"], result["error"], result["responseSnippet"]) == (False, "HTTP 500", "boom")
    system.api.post(path(endpoint, "/test"), {"eventType": "nope"}, expect=400)
    assert not system.events() and not system.deliveries(endpoint)


def test_the_list_is_searched_for_plain_text(system, receiver):
    server = receiver()
    sale = system.endpoint(server, ["user.deleted"], description="50% Off", clientId="shop")
    system.endpoint(server, description="500 offices")
    for typed in ("0% off", "SHOP", "deleted", sale["id"]):
        assert [each["id"] for each in system.api.every("/api/admin/webhooks", q=typed)] == [sale["id"]]
    assert len(system.api.every("/api/admin/webhooks", q=server.url)) == 2
