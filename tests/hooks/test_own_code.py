"""Tenants' functions and the deployer's extensions."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import jwt
import pytest
from standardwebhooks import Webhook
from werkzeug.wrappers import Response

import authwire
from authwire.infra.settings import SettingsError
from authwire.local import wiring
from examples import code_hook
from tests.support.system import SECRET

EMAIL = "ada@example.com"


@pytest.fixture
def function(system):
    def deploy(handler, name="code"):
        arn = f"{wiring.FUNCTION_PREFIX}default_{name}"
        system.aws.functions[arn.rpartition(":")[2]] = handler
        return arn

    return deploy


@pytest.fixture
def extend(configure, monkeypatch):
    def install(setup):
        monkeypatch.setitem(sys.modules, "the_extensions", SimpleNamespace(setup=setup))
        configure(extensions="the_extensions")

    return install


def claims_of(token):
    return jwt.decode(token, options={"verify_signature": False})


def test_the_http_hook_example(system):
    command = [sys.executable, Path(code_hook.__file__).with_name("http_hook.py"), "0"]
    with subprocess.Popen(
        command, env={**os.environ, "HOOK_SECRET": SECRET}, stdout=subprocess.PIPE, text=True
    ) as hook:
        try:
            system.hook("user.pre_create", hook.stdout.readline().strip())
            system.api.post("/api/admin/users", {"email": "x@throwaway.example"}, expect=403)
            assert system.user()["appAttributes"] == {"plan": "free"}
        finally:
            hook.terminate()


def test_the_code_hook_example(system, function):
    system.hook("oidc.jwt.pre_create", function(code_hook.handler))
    user = system.sign_up(EMAIL)
    me = system.signed_in(EMAIL)
    assert claims_of(me.post("/api/auth/token")["accessToken"])["plan"] == "free"
    system.api.patch(f"/api/admin/users/{user['id']}", {"appAttributes": {"plan": "suspended"}})
    (refusal,) = me.post("/api/auth/token", expect=403)["error"]["info"]["errors"]
    assert (refusal["reason"], refusal["data"]) == ("This account has an unpaid invoice.", {"code": "unpaid"})


def test_the_destination_example(system, configure, monkeypatch, tmp_path):
    monkeypatch.setenv("ERASURES_FILE", str(tmp_path / "erasures"))
    configure(extensions="examples.destination")
    user = system.user()
    system.api.delete(f"/api/admin/users/{user['id']}")
    system.work()
    assert json.loads((tmp_path / "erasures").read_text())["user"] == user["id"]
    assert system.count("deliveries") == 1


@pytest.mark.parametrize("wire_format", ["authgear", "skygear", "authhero"])
def test_a_code_hook_can_set_metadata_and_redirect_in_any_format(system, function, wire_format):
    calls = []

    @authwire.code_hook
    def handler(event, api):
        calls.append(event)
        api.redirect.send_user_to("https://app.example.com") if len(calls) == 1 else api.user.set_metadata("b", 2)

    system.hook("session.pre_create", function(handler), format=wire_format)
    system.sign_up(EMAIL, customAttributes={"a": 1})
    body = {"continuationToken": system.login(EMAIL)["continuationToken"]}
    assert system.public.post("/api/auth/continue", body)["user"]["customAttributes"] == {"a": 1, "b": 2}


def test_a_function_that_raises_is_missing_or_hangs_is_a_hook_failure(system, function):
    system.api.patch("/api/admin/settings", {"hookTimeoutSeconds": 2})
    path = f"/api/admin/hooks/{system.hook('user.pre_create', function(lambda *_: 1 / 0))['id']}"
    for url, status, cause in [
        (function(lambda *_: 1 / 0), 502, "division by zero"),
        (function(lambda *_: None, "silent"), 502, "must be a JSON object"),
        (f"{wiring.FUNCTION_PREFIX}default_missing", 502, "ResourceNotFoundException"),
        (function(lambda *_: system.aws.release.wait(), "slow"), 504, "within 2 s"),
    ]:
        system.api.patch(path, {"url": url})
        assert cause in system.api.post("/api/admin/users", {"email": EMAIL}, expect=status)["error"]["message"]
    system.api.patch(path, {"url": f"{wiring.FUNCTION_PREFIX}other_code"}, expect=400)
    system.aws.down.add("lambda")
    system.api.post("/api/admin/users", {"email": EMAIL}, expect=502)
    system.api.patch(path, {"onFailure": "allow"})
    system.user()


def test_a_function_as_an_endpoint_has_the_same_body_retries_and_dead_letter(system, function, receiver):
    app, events = receiver(), []
    system.endpoint(app)
    endpoint = system.endpoint(function(lambda event, _: events.append(event) or 1 / 0))
    system.user()
    system.aws.down.add("lambda")
    system.work()
    assert system.delivery(endpoint)["attempts"] == []
    system.aws.down.clear()
    system.advance(3600, step=900)
    assert events == app.bodies * 4
    (dead,) = system.api.get("/api/v2/failed-events")["events"]
    assert dead["final_error"] == "The function failed: division by zero"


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


def test_a_function_is_told_the_events_id_and_whether_it_is_a_test(system, function, extend):
    extend(lambda app: app.invoker(lambda webhook, send: send(webhook)))
    seen = []
    endpoint = system.endpoint(function(lambda _, context: seen.append(context.client_context.custom)))
    event = system.emit()
    system.aws.down.add("lambda")  # our fault spends no attempt, even when it passes through an invoker
    system.work()
    system.aws.down.clear()
    system.advance(30)
    system.api.post(f"/api/admin/webhooks/{endpoint['id']}/test")
    assert seen[0]["webhook-id"] == event["id"] and "x-authwire-test" not in seen[0]
    assert seen[1]["x-authwire-test"] == "true"
    assert len(system.delivery(endpoint)["attempts"]) == 1


@pytest.mark.parametrize("wire_format", ["authgear", "skygear", "authhero"])
def test_a_code_hook_sets_one_app_attribute_and_keeps_the_others(system, function, wire_format):
    @authwire.code_hook
    def handler(_event, api):
        api.user.set_app_metadata("role", "editor")
        api.user.set_metadata("theme", "dark")

    system.hook("user.pre_create", function(handler), format=wire_format)
    user = system.user(appAttributes={"plan": "pro"}, customAttributes={"app_metadata": {"plan": "forged"}})
    assert user["appAttributes"] == {"plan": "pro", "role": "editor"}
    assert user["customAttributes"] == {"app_metadata": {"plan": "forged"}, "theme": "dark"}


def verified(system, token, tenant):
    (key,) = jwt.PyJWKSet.from_dict(system.public.get("/.well-known/jwks.json")).keys
    issuer = f"{system.url}/t/{tenant}"
    return jwt.decode(token, key, ["RS256"], issuer=issuer, audience=f"{issuer}/webhooks", leeway=60)


def test_a_tenants_function_gets_its_own_tenants_token_as_a_hook_and_as_an_endpoint(system):
    tokens = []
    handler = authwire.code_hook(lambda _, api: tokens.append(api.token.create_service_token()))
    system.api.post("/api/admin/tenants", {"id": "acme"})
    for tenant in ("default", "acme"):
        api, arn = system.client(system.root_key, tenant), f"{wiring.FUNCTION_PREFIX}{tenant}_code"
        system.aws.functions[arn.rpartition(":")[2]] = handler
        api.post("/api/admin/hooks", {"trigger": "user.pre_create", "url": arn})
        api.post("/api/admin/webhooks", {"events": ["user.created"], "url": arn})
        api.post("/api/admin/users", {"email": EMAIL})
        system.work()
        assert [verified(system, each, tenant)["scope"] for each in tokens] == ["webhook"] * 2
        for route in ("/api/admin/users", "/api/auth/me"):
            system.client(tokens[0], tenant).get(route, expect=401)
        tokens.clear()


def test_a_tenants_function_gets_no_other_scope(system, function, extend):
    def handler(event, context):
        given.update(context.client_context.custom)
        return authwire.code_hook(lambda _, api: api.token.create_service_token("billing"))(event, context)

    given = {}
    extend(lambda app: app.hook("user.pre_create", lambda _, api: api.token.create_service_token("billing") and None))
    system.hook("user.pre_create", function(handler))
    error = system.api.post("/api/admin/users", {"email": EMAIL}, expect=502)["error"]
    assert "can get only 'webhook'" in error["message"]
    assert claims_of(given["x-authwire-service-token"])["scope"] == "webhook"


def test_a_function_that_is_given_no_token_says_so():
    with pytest.raises(RuntimeError, match="carries no service token"):
        authwire.code_hook(lambda _, api: api.token.create_service_token())({})


def test_a_token_that_a_function_quotes_is_not_stored(system, function):
    def handler(_event, api):
        raise OSError(f"refused {api.token.create_service_token()}")

    endpoint = system.endpoint(function(authwire.code_hook(handler)))
    system.user()
    system.work()
    assert system.delivery(endpoint)["attempts"][0]["error"] == "The function failed: refused [masked]"
    assert "eyJ" not in str(system.dump()["attempts"])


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
    assert verified(system, app.bodies[0]["token"], "acme")["scope"] == "gateway"
    (delivery,) = api.every(f"/api/admin/webhooks/{endpoint['id']}/deliveries")
    # KMS being down was our fault, and spent no attempt.
    assert [json.loads(each["responseSnippet"]) for each in delivery["attempts"]] == [{"token": "[masked]"}]
