"""One user's life, from invitation to deletion, as receivers see it."""

import json

import jsonschema
from standardwebhooks import Webhook

from authwire.events.catalog import BUILT_IN
from tests.support.system import PASSWORD, SECRET

NEW_PASSWORD = "a different password"


def test_every_event_type_comes_from_its_operation_signed_valid_and_without_secrets(system, receiver, logs):
    app, others, on_topic, api = receiver(), receiver(), system.subscribe_to_topic(), system.api
    system.endpoint(app, BUILT_IN)
    for name in ("authgear", "skygear", "authhero"):
        system.endpoint(others, BUILT_IN, format=name)
    key = api.post("/api/admin/keys", {"role": "admin"})

    withdrawn = api.post("/api/admin/invitations", {"email": "typo@example.com"})
    api.delete(f"/api/admin/invitations/{withdrawn['id']}")
    invitation = api.post("/api/admin/invitations", {"email": "ada@example.com", "clientId": "web"})
    acceptance = {"token": invitation["token"], "password": PASSWORD, "name": "Ada"}
    user = system.public.post("/api/auth/invitations/accept", acceptance, expect=201)["user"]
    path = f"/api/admin/users/{user['id']}"
    system.login("ada@example.com", "a wrong password", expect=401)
    session = system.login(" ADA@example.com ")
    me = system.client(session["sessionToken"])
    me.patch("/api/auth/me", {"name": "Ada Lovelace"})
    access_token = me.post("/api/auth/token")["accessToken"]
    me.post("/api/auth/password", {"currentPassword": PASSWORD, "newPassword": NEW_PASSWORD})
    identity = api.post(f"{path}/identities", {"provider": "github", "subject": "1815"})
    api.delete(f"{path}/identities/{identity['id']}")
    me.post("/api/auth/logout")
    api.post(f"{path}/deactivate")
    api.post(f"{path}/reactivate")
    (stored,) = system.sql("SELECT password_hash FROM authwire.identities")
    database = str(system.dump())
    api.delete(path)
    system.work()

    assert [each for each in system.event_types() if each != "user.synced"] == [
        "invitation.created",
        "invitation.revoked",
        "invitation.created",
        "user.created",
        "invitation.accepted",
        "session.created",
        "user.updated",
        "token.issued",
        "password.updated",
        "account.linked",
        "account.unlinked",
        "session.revoked",
        "user.deactivated",
        "user.reactivated",
        "user.deleted",
    ]
    assert set(app.types) == set(BUILT_IN)
    assert len(app.requests) == len(on_topic()) == len(system.events()) == len(others.requests) / 3
    schemas = {each["name"]: each["schema"] for each in api.every("/api/admin/event-types")}
    for request in app.requests:
        body = Webhook(SECRET).verify(request.body, request.headers)
        schema = schemas[body["eventType"]]
        jsonschema.validate(body["data"], {**schema, "anyOf": schema["anyOf"][:1], "additionalProperties": False})
    data = {body["eventType"]: body["data"] for body in app.bodies}
    assert data["user.created"] == {
        "email": "ada@example.com",
        "name": "Ada",
        "emailVerified": True,
        "createdVia": "invitation",
        "clientId": "web",
        "invitationId": invitation["id"],
    }
    assert data["user.updated"]["changedFields"] == ["name"]
    assert data["session.revoked"] == {"userId": user["id"], "reason": "logout"}
    assert data["account.linked"] == {"provider": "github", "subject": "1815", "linkedUserId": None}

    audit = api.every("/api/admin/logs", userId=user["id"])
    assert [each["type"] for each in audit if each["type"] != "sapi"] == ["sdu", "slo", "scp", "s", "f", "ss"]
    assert stored["password_hash"].startswith("$argon2id$")
    tokens = [session["sessionToken"], invitation["token"], access_token, key["token"], system.root_key]
    secret = [PASSWORD, NEW_PASSWORD, "a wrong password", SECRET, *tokens]
    said = json.dumps(
        [logs, on_topic(), app.bodies, others.bodies, audit, system.sql("TABLE authwire.outbound_events")], default=str
    )
    assert not [each for each in [*secret, "$argon2", "registration_completed"] if each in said]
    assert not [each for each in secret if each in database or each.encode().hex() in database]


def test_a_receiver_can_fetch_the_user_at_once(system, receiver):
    found = []
    system.endpoint(
        receiver(lambda request: found.append(system.api.get(f"/api/admin/users/{request.json['aggregateId']}")) or 200)
    )
    # The worker runs the moment the message exists, before the request that made it has been answered.
    system.runtimes[0].aws.sns.meta.events.register("after-call", lambda **_: system.work())
    user = system.user()
    assert found == [user]
