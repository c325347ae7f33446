"""How sessions end, and what their holders may not do."""

import pytest

from tests.support.system import PASSWORD

EMAIL = "ada@example.com"


def reasons(system):
    return [event["data"]["reason"] for event in system.events(type="session.revoked")]


def test_the_four_ways_in_which_a_session_ends(system, user):
    sessions = [system.login(EMAIL) for _ in range(4)]
    clients = [system.client(each["sessionToken"]) for each in sessions]
    assert len(system.api.every(f"/api/admin/users/{user['id']}/sessions")) == 4
    clients[0].post("/api/auth/logout", expect=204)
    system.api.delete(f"/api/admin/sessions/{sessions[1]['session']['id']}", expect=204)
    clients[3].post("/api/auth/password", {"currentPassword": "wrong", "newPassword": "new password"}, expect=401)
    clients[3].post("/api/auth/password", {"currentPassword": PASSWORD, "newPassword": "new password"}, expect=204)
    assert [client.raw("GET", "/api/auth/me").status_code for client in clients] == [401, 401, 401, 200]
    system.skip(7 * 86400)
    clients[3].get("/api/auth/me", expect=401)
    system.relay()
    assert reasons(system) == ["logout", "admin", "password_change", "expiry"]
    assert [each["aggregateId"] for each in system.events(type="session.revoked")] == [
        s["session"]["id"] for s in sessions
    ]
    assert (
        system.sql("SELECT context->>'triggered_by' AS by FROM authwire.outbound_events ORDER BY seq DESC")[0]["by"]
        == "system"
    )
    system.login(EMAIL, "new password")


@pytest.mark.parametrize(
    ("method", "rest", "body", "reason"),
    [
        ("POST", "/deactivate", None, "admin"),
        ("DELETE", "", None, "admin"),
        ("PATCH", "", {"password": "new password"}, "password_change"),
    ],
)
def test_an_admins_change_ends_the_users_sessions(system, user, method, rest, body, reason):
    me = system.signed_in(EMAIL)
    system.api.call(method, f"/api/admin/users/{user['id']}{rest}", body)
    me.get("/api/auth/me", expect=401)
    system.login(EMAIL, expect=401)
    assert reasons(system) == [reason]


def test_a_session_ends_with_the_identity_that_opened_it(system, user):
    path = f"/api/admin/users/{user['id']}"
    identity = system.api.post(f"{path}/identities", {"provider": "google", "subject": "1"})
    social = system.api.post(f"{path}/sessions", {"provider": "google", "ipAddress": "203.0.113.9"}, expect=201)
    system.api.post(f"{path}/sessions", {"provider": "apple"}, expect=400)
    by_password = system.signed_in(EMAIL)
    system.api.delete(f"{path}/identities/{identity['id']}")
    system.client(social["sessionToken"]).get("/api/auth/me", expect=401)
    by_password.get("/api/auth/me")
    created = system.events(type="session.created")[0]["data"]
    assert (created["provider"], created["ipAddress"]) == ("google", "203.0.113.9")


def test_users_cannot_change_their_own_email_or_its_verification(system, user):
    me = system.signed_in(EMAIL)
    for body in (
        {"email": "b@b.co"},
        {"emailVerified": True},
        {"standardAttributes": {"phone_number": "+15550100", "phone_number_verified": True}},
        {"standardAttributes": {"email": "b@b.co"}},
        {"password": PASSWORD},
    ):
        me.patch("/api/auth/me", body, expect=400)
