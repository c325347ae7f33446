"""Real bodies of every event and hook, against the types that Authgear and AuthHero publish."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from authwire.events.catalog import BUILT_IN
from authwire.events.triggers import Trigger
from authwire.wire.formats import all_formats
from tests.support import node
from tests.support.system import PASSWORD

VENDORS = Path(__file__).with_name("vendors")
# The types that Authgear also has, and what their payloads need beside `user`.
AUTHGEAR_TYPES = {
    "user.pre_create": ["identities"],
    "user.profile.pre_update": [],
    "oidc.jwt.pre_create": ["identities", "jwt"],
    "user.created": ["identities"],
    "user.profile.updated": [],
    "user.authenticated": ["session"],
    "user.disabled": [],
    "user.reenabled": [],
    "user.deleted": [],
    "identity.oauth.connected": ["identity"],
    "identity.oauth.disconnected": ["identity"],
}
WITH_A_USER = set(BUILT_IN) - {"invitation.created", "invitation.revoked"}


@pytest.fixture(scope="session")
def node_modules():
    return node.install(VENDORS)


def every_body(system, receiver, wire_format):
    """What a receiver and a hook on every trigger are sent, for a full profile, a bare one and a social user."""
    app, api = receiver({"is_allowed": True}), system.api
    system.endpoint(app, WITH_A_USER, format=wire_format)
    for trigger in Trigger:
        system.hook(trigger, app, format=wire_format)

    standard = {"name": "Ada", "birthdate": "1815-12-10", "address": {"country": "GB"}}
    ada = system.user("ada@example.com", password=PASSWORD, emailVerified=True, customAttributes={"a": None})
    path = f"/api/admin/users/{ada['id']}"
    api.patch(path, {"username": "ada", "standardAttributes": standard})
    linked = system.social_user("ada@example.com")
    assert linked["linkedTo"] == ada["id"]
    identity = api.post(f"{path}/identities", {"provider": "github", "subject": "7"})
    api.post(f"{path}/sessions", {"provider": "github", "clientId": "web"})
    api.delete(f"{path}/identities/{identity['id']}")
    me = system.signed_in("ada@example.com")
    me.post("/api/auth/token")
    me.post("/api/auth/password", {"currentPassword": PASSWORD, "newPassword": "another password"})
    me.post("/api/auth/logout")
    token = api.post("/api/admin/invitations", {"email": "bare@example.com"})["token"]
    system.public.post("/api/auth/invitations/accept", {"token": token, "password": PASSWORD})
    api.post(f"{path}/deactivate")
    api.post(f"{path}/reactivate")
    api.delete(f"/api/admin/users/{linked['id']}")
    system.work()

    names = all_formats()[wire_format].names
    seen = {body.get("type") or body["trigger_id"] for body in app.bodies}
    assert seen == {names.get(each, each) for each in (*WITH_A_USER, *Trigger)}
    return app.bodies


def require(value, kind, *names):
    assert {name: type(value.get(name)) for name in names} == dict.fromkeys(names, kind)


def test_every_authhero_user_passes_authheros_schema(system, receiver, node_modules):
    users = [body["user"] for body in every_body(system, receiver, "authhero")]
    spoiled = {**users[0], "name": None}
    checked = subprocess.run(
        ["node", VENDORS / "authhero.mjs"],
        input=json.dumps([*users, spoiled]),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    assert json.loads(checked.stdout) == [*[[]] * len(users), ["name"]]


def test_authhero_is_told_how_a_user_signs_in_and_who_wants_to_register(system, receiver):
    gate = receiver()
    for trigger in ("validate-registration-username", "pre-user-registration"):
        system.hook(trigger, gate, format="authhero")
    (identity,) = system.social_user("ada@example.com")["identities"]
    for body in gate.bodies:
        user = body["user"]
        assert body["email"] == "ada@example.com"
        assert (user["provider"], user["connection"], user["is_social"]) == ("google", "google", True)
        assert user["identities"] == [
            {**identity, "connection": "google", "user_id": identity["subject"], "isSocial": True}
        ]
    assert len(gate.bodies) == 2


def test_every_authgear_body_has_the_fields_that_authgear_requires(system, receiver):
    for body in every_body(system, receiver, "authgear"):
        payload, context = body["payload"], body["context"]
        assert set(AUTHGEAR_TYPES.get(body["type"], [])) <= set(payload)
        require(context, str, "user_id", "language")
        assert context["triggered_by"] in ("user", "admin_api")

        user = payload["user"]
        require(user, str, "id", "created_at", "updated_at")
        require(user, bool, "is_anonymous", "is_verified", "is_disabled", "is_deactivated", "can_reauthenticate")
        assert None not in user.values() and user["standard_attributes"]["sub"] == user["id"]
        assert user["can_reauthenticate"] == any(each["type"] == "login_id" for each in payload["identities"])
        for identity in [*payload["identities"], *filter(None, [payload.get("identity")])]:
            require(identity, str, "id", "created_at", "updated_at")
            assert identity["type"] == ("login_id" if identity["provider"] == "password" else "oauth")
            assert identity["subject"] in identity["claims"].values()
        if session := payload.get("session"):
            require(session, str, "id", "created_at", "updated_at", "displayName", "applicationName")
            require(session, str, "createdByIP", "lastAccessedAt", "lastAccessedByIP")
            require(session, str, "lastAccessedByIPCountryCode", "lastAccessedByIPEnglishCountryName")
            assert session["type"] == "idp"


@pytest.mark.skipif("AUTHGEAR_TYPES" not in os.environ, reason="set AUTHGEAR_TYPES to authgear-deno-hook's mod.ts")
def test_every_type_that_authgear_also_has_compiles(system, receiver, node_modules, tmp_path):
    types = Path(os.environ["AUTHGEAR_TYPES"]).read_text()
    bodies = [body for body in every_body(system, receiver, "authgear") if f'type: "{body["type"]}";' in types]
    assert {body["type"] for body in bodies} == set(AUTHGEAR_TYPES)
    # Through a type parameter, so that the compiler accepts the fields that only Authwire has.
    lines = [
        'import type { HookEvent } from "./mod";',
        "declare function receive<T extends HookEvent>(event: T): void;",
    ]
    (tmp_path / "mod.ts").write_text(types)
    (tmp_path / "bodies.ts").write_text("\n".join([*lines, *(f"receive({json.dumps(body)});" for body in bodies)]))
    command = [node_modules / ".bin/tsc", "--strict", "--noEmit", "--lib", "es2020", "bodies.ts"]
    compiled = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (compiled.returncode, compiled.stdout) == (0, "")


def test_a_test_send_has_the_parts_that_authgear_requires(system, receiver):
    app = receiver()
    endpoint = system.endpoint(app, format="authgear")
    for name in WITH_A_USER:
        system.api.post(f"/api/admin/webhooks/{endpoint['id']}/test", {"eventType": name})
    assert len(app.bodies) == len(WITH_A_USER)
    for body in app.bodies:
        assert set(AUTHGEAR_TYPES.get(body["type"], [])) <= set(body["payload"])
