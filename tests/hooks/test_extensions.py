"""The deployer's extensions: hooks, invokers and destinations."""

import json
import sys
import threading
from types import SimpleNamespace

import pytest
from standardwebhooks import Webhook
from werkzeug.wrappers import Response

import authwire
from authwire.infra.settings import SettingsError
from tests.hooks.common import EMAIL, claims_of, service_claims
from tests.support.system import SECRET


def test_the_deployers_hook_runs_first_and_can_make_a_service_token(system, extend, receiver):
    def stamp(event, api):
        api.user.set_metadata("scope", claims_of(api.token.create_service_token("billing"))["scope"])
        api.user.set_metadata("tenant", event["tenant_id"])

    extend(lambda app: app.hook("pre-user-registration", stamp))
    gate = receiver({"is_allowed": True})
    system.hook("user.pre_create", gate, position=-1)
    expected = {"scope": "billing", "tenant": "default"}
    assert system.user()["customAttributes"] == gate.bodies[0]["payload"]["user"]["custom_attributes"] == expected


@pytest.mark.parametrize(
    ("hook", "status"),
    [
        (lambda _, api: api.access.deny("closed", "No"), 403),
        (authwire.code_hook(lambda _, api: api.access.deny("closed", "No")), 403),
        (lambda _, api: {"is_allowed": False, "reason": "No"}, 403),
        (lambda _, api: False, 502),
        (lambda _, api: 1 / 0, 502),
        (lambda _, api: sys.exit(), 502),
        (lambda _, api: api.user.set_metadata("x", object()), 502),
        (lambda _, api: threading.Event().wait(5), 504),
    ],
)
def test_the_deployers_hook_can_refuse_fail_and_time_out(system, extend, hook, status):
    extend(lambda app: app.hook("user.pre_create", hook))
    system.api.patch("/api/admin/settings", {"hookTimeoutSeconds": 1})
    system.api.post("/api/admin/users", {"email": EMAIL}, expect=status)
    assert system.count("users") == 0


def test_an_invoker_sees_first_attempts_and_retries_and_changes_what_is_signed(system, extend, receiver):
    def redact(webhook, send):
        seen.append((webhook.event_type, webhook.attempt))
        webhook.json = {**webhook.json, "data": {}}
        webhook.headers["X-Region"] = "eu"
        return send(webhook)

    seen, app = [], receiver(500, 200)
    extend(lambda extensions: extensions.invoker(redact))
    endpoint = system.endpoint(app)
    system.user()
    system.advance(120, step=60)
    system.api.post(f"/api/admin/webhooks/{endpoint['id']}/test")
    assert seen == [("user.created", 1), ("user.created", 2), ("user.created", 1)]
    for request in app.requests:
        assert (
            Webhook(SECRET).verify(request.body, request.headers)["data"] == {} and request.headers["x-region"] == "eu"
        )
    assert [each["statusCode"] for each in system.delivery(endpoint)["attempts"]] == [500, 200]


def test_an_invoker_may_use_another_transport_but_must_say_what_happened(system, extend, receiver):
    def elsewhere(webhook, _send):
        Webhook(SECRET).verify(webhook.body, webhook.signed_headers())
        return [lambda: None, lambda: 1 / 0, lambda: 202][webhook.attempt - 1]()

    app = receiver()
    extend(lambda extensions: extensions.invoker(elsewhere))
    endpoint = system.endpoint(app)
    system.user()
    system.advance(900, step=300)
    errors = [each["error"] for each in system.delivery(endpoint)["attempts"]]
    assert "must return" in errors[0] and "ZeroDivisionError" in errors[1] and errors[2] is None and not app.requests


def test_a_failing_destination_is_retried_without_any_webhook_being_sent_again(system, extend, receiver):
    def deliver(payload):
        payloads.append(payload)
        if len(payloads) <= 4:
            raise OSError("the disk is full")

    payloads, app = [], receiver()
    warehouse = SimpleNamespace(name="warehouse", accepts=bool, transform=lambda e: e.data["email"], deliver=deliver)
    extend(lambda extensions: extensions.destination(warehouse))
    system.endpoint(app)
    system.user(EMAIL)
    system.advance(3600, step=900)
    (dead,) = system.api.get("/api/v2/failed-events")["events"]
    assert dead["final_error"] == "OSError: the disk is full"
    system.api.post(f"/api/v2/failed-events/{dead['id']}/retry")
    system.work()
    assert (payloads, len(app.requests), system.events()[0]["status"]) == ([EMAIL] * 5, 1, "succeeded")


async def never_awaited(event, api):
    api.access.deny("x", "y")


@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        (lambda app: app.hook("user.created", print), "is not a trigger"),
        (lambda app: app.hook("user.pre_create", never_awaited), "not async"),
        (lambda app: app.destination(SimpleNamespace(name="a b")), "name must be"),
        (lambda app: app.destination(SimpleNamespace(name="a")), "a.accepts"),
    ],
)
def test_a_wrong_extension_stops_the_start(system, extend, setup, cause):
    extend(setup)
    with pytest.raises(SettingsError, match=f"AUTHWIRE_EXTENSIONS.*{cause}"):
        system.api_function.warm()


def test_a_deployers_exception_is_told_only_to_their_log(system, extend, logs):
    extend(lambda app: app.hook("user.pre_create", lambda *_: int("the-api-key")))
    error = system.api.post("/api/admin/users", {"email": EMAIL}, expect=502)
    assert "the-api-key" in str(logs) and "the-api-key" not in str([error, system.api.every("/api/admin/logs")])


def test_an_invoker_gets_a_token_of_the_events_tenant_which_is_not_stored(system, extend, receiver):
    def authorise(webhook, send):
        webhook.json = {"token": webhook.create_service_token("gateway")}
        return send(webhook)

    extend(lambda extensions: extensions.invoker(authorise))
    system.api.post("/api/admin/tenants", {"id": "acme"})
    api, app = system.client(system.root_key, "acme"), receiver(lambda request: request.json)
    endpoint = api.post("/api/admin/webhooks", {"events": ["user.created"], "url": app.url})
    api.post("/api/admin/users", {"email": EMAIL})
    system.aws.intercept = lambda request: (
        request.headers.get("X-Amz-Target") == "TrentService.Sign" and Response("", 500)
    )
    system.work()
    system.aws.intercept = None
    system.advance(30)
    assert service_claims(system, app.bodies[0]["token"], "acme")["scope"] == "gateway"
    (delivery,) = api.every(f"/api/admin/webhooks/{endpoint['id']}/deliveries")
    # KMS being down was our fault, and spent no attempt.
    assert [json.loads(each["responseSnippet"]) for each in delivery["attempts"]] == [{"token": "[masked]"}]
