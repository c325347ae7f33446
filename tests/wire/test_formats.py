import hashlib
import hmac

import jwt
import pytest
from standardwebhooks import Webhook

from authwire.wire.formats import all_formats
from tests.support.system import PASSWORD, SECRET


def hex_hmac(request):
    return hmac.new(SECRET.encode(), request.body, hashlib.sha256).hexdigest()


def test_one_event_reaches_four_endpoints_in_four_formats(system, receiver):
    names = {
        "bluauth": "user.created",
        "authgear": "user.created",
        "skygear": "after_user_create",
        "authhero": "post-user-registration",
    }
    apps = {name: receiver() for name in names}
    timeouts = {name: system.endpoint(apps[name], [names[name]], format=name)["timeoutSeconds"] for name in names}
    system.api.patch("/api/admin/settings", {"languages": ["en", "zh-HK"]})
    body = {"email": "ada@example.com", "password": PASSWORD, "name": "Ada", "customAttributes": {"plan": "pro"}}
    headers = {"Accept-Language": "en;q=0.5, zh", "User-Agent": "Browser/1"}
    response = system.public.raw("POST", "/api/auth/signup", body, headers)
    user = response.json()["user"]
    system.work()

    assert timeouts == {"bluauth": 30, "authgear": 60, "skygear": 60, "authhero": 10}
    (event,) = system.events()
    got = {name: app.requests[0] for name, app in apps.items()}
    for request in got.values():
        Webhook(SECRET).verify(request.body, request.headers)
        assert request.headers["webhook-id"] == request.headers["idempotency-key"] == event["id"]
        assert b", " not in request.body and b'": ' not in request.body

    assert got["bluauth"].headers["x-bluauth-signature"] == f"sha256={hex_hmac(got['bluauth'])}"
    assert list(got["bluauth"].json) == ["eventType", "aggregateId", "timestamp", "data"]

    assert got["authgear"].headers["x-authgear-body-signature"] == hex_hmac(got["authgear"])
    seconds = got["authgear"].json["context"]["timestamp"]
    assert got["authgear"].json == {
        "id": event["id"],
        "seq": event["seq"],
        "type": "user.created",
        "payload": {
            "user": {
                "id": user["id"],
                "created_at": user["createdAt"],
                "updated_at": user["updatedAt"],
                "is_verified": False,
                "is_disabled": False,
                "is_anonymous": False,
                "is_deactivated": False,
                "can_reauthenticate": True,
                "standard_attributes": {
                    "sub": user["id"],
                    "email": "ada@example.com",
                    "email_verified": False,
                    "name": "Ada",
                },
                "custom_attributes": {"plan": "pro"},
                "app_attributes": {},
            },
            "identities": [
                {
                    **user["identities"][0],
                    "type": "login_id",
                    "claims": {
                        "email": "ada@example.com",
                        "https://authgear.com/claims/login_id/type": "email",
                        "https://authgear.com/claims/login_id/key": "email",
                        "https://authgear.com/claims/login_id/value": "ada@example.com",
                    },
                    "created_at": user["createdAt"],
                    "updated_at": user["updatedAt"],
                }
            ],
        },
        "context": {
            "timestamp": seconds,
            "user_id": user["id"],
            "preferred_languages": ["zh", "en"],
            "language": "zh-HK",
            "triggered_by": "user",
        },
    }

    skygear = got["skygear"].json
    assert got["skygear"].headers["x-skygear-body-signature"] == hex_hmac(got["skygear"])
    assert (skygear["type"], skygear["payload"]["user"]["metadata"]) == ("after_user_create", {"plan": "pro"})
    assert skygear["context"] == {
        "timestamp": seconds,
        "request_id": response.headers["X-Request-Id"],
        "user_id": user["id"],
        "identity_id": None,
    }

    token = got["authhero"].headers["authorization"].removeprefix("Bearer ")
    key = jwt.PyJWKSet.from_dict(system.public.get("/.well-known/jwks.json"))[jwt.get_unverified_header(token)["kid"]]
    issuer = f"{system.url}/t/default"
    claims = jwt.decode(token, key, ["RS256"], issuer=issuer, audience=f"{issuer}/webhooks")
    assert [claims[name] for name in ("sub", "azp", "scope", "tenant_id")] == [
        *["auth-service"] * 2,
        "webhook",
        "default",
    ]
    assert claims["exp"] - claims["iat"] == 3600
    connection = "Username-Password-Authentication"
    assert got["authhero"].json == {
        "tenant_id": "default",
        "trigger_id": "post-user-registration",
        "user": {
            "user_id": user["id"],
            "email": "ada@example.com",
            "email_verified": False,
            "name": "Ada",
            "provider": "password",
            "connection": connection,
            "is_social": False,
            "user_metadata": {"plan": "pro"},
            "app_metadata": {},
            "identities": [
                {**user["identities"][0], "connection": connection, "user_id": "ada@example.com", "isSocial": False}
            ],
            "created_at": user["createdAt"],
            "updated_at": user["updatedAt"],
        },
        "request": {"method": "POST", "path": "/api/auth/signup", "ip": "127.0.0.1", "user_agent": "Browser/1"},
    }


@pytest.mark.parametrize("name", all_formats())
def test_without_a_snapshot_the_data_stands_in(system, receiver, name):
    app = receiver()
    system.endpoint(app, ["invitation.revoked"], format=name)
    system.emit("invitation.revoked", data={"b": 1, "a": 2})
    system.work()
    key = "payload" if "gear" in name else "data"
    assert f'"{key}":{{"b":1,"a":2}}'.encode() in app.requests[0].body
    assert "invitation.revoked" in app.bodies[0].values()


def test_a_formats_name_subscribes_to_all_that_it_covers(system, receiver):
    app = receiver()
    system.endpoint(app, ["after_user_update"], format="skygear")
    path = f"/api/admin/users/{system.user()['id']}"
    system.api.patch(path, {"name": "New"})
    system.api.post(f"{path}/deactivate")
    system.api.post(f"{path}/reactivate")
    system.work()
    bodies = sorted(app.bodies, key=lambda body: body["seq"])
    assert [(body["type"], body["payload"]["user"]["is_disabled"]) for body in bodies] == [
        ("after_user_update", disabled) for disabled in (False, True, False)
    ]


def test_ui_locales_beats_accept_language(system, receiver):
    app = receiver()
    system.endpoint(app, format="authgear")
    system.api.post("/api/admin/users?ui_locales=fr-CA%20de", {"email": "a@b.co"}, headers={"Accept-Language": "es"})
    system.work()
    context = app.bodies[0]["context"]
    assert (context["preferred_languages"], context["language"]) == (["fr-CA", "de"], "en")
    assert context["triggered_by"] == "admin_api"


def test_the_service_token_is_renewed_before_it_runs_out(system, receiver):
    app = receiver()
    system.endpoint(app, format="authhero")
    for wait in (0, 600, 2400):
        system.skip(wait)
        system.emit()
        system.work()
    first, second, third = (request.headers["authorization"] for request in app.requests)
    assert first == second != third
