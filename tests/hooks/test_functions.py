"""A tenant's Lambda function, as a hook or as an endpoint."""

import pytest

import authwire
from authwire.local import wiring
from tests.hooks.common import EMAIL, claims_of, service_claims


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
        assert [service_claims(system, each, tenant)["scope"] for each in tokens] == ["webhook"] * 2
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
