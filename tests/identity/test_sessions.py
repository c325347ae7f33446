import jwt
import pytest

from authwire.identity import passwords
from tests.support.system import PASSWORD, at_once

EMAIL = "ada@example.com"


@pytest.fixture
def user(system):
    return system.sign_up(EMAIL)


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


def test_every_wrong_credential_gets_the_same_work_and_the_same_answer(system, user, monkeypatch):
    system.user("passwordless@example.com")
    system.api.post(f"/api/admin/users/{system.sign_up('off@example.com')['id']}/deactivate")
    hasher, checked = passwords._hasher(), []
    verify = type(hasher).verify
    monkeypatch.setattr(
        type(hasher), "verify", lambda self, stored, given: checked.append(stored) or verify(self, stored, given)
    )
    tries = [
        (EMAIL, "wrong"),
        ("nobody@example.com", PASSWORD),
        ("passwordless@example.com", ""),
        ("off@example.com", PASSWORD),
    ]
    answers = [system.login(*each, expect=401) for each in tries]
    assert answers == [answers[0]] * 4
    assert len(checked) == 4 and {(stored.split("$")[3], len(stored)) for stored in checked} == {
        ("m=19456,t=2,p=1", 97)
    }
    assert len(system.api.every("/api/admin/logs", type="f")) == 4 and "session.created" not in system.event_types()


@pytest.mark.parametrize("email", [EMAIL, "nobody@example.com"])
def test_guesses_are_throttled_across_lambdas_even_when_made_at_once(system, user, email):
    def guess(password):
        return system.public.raw("POST", "/api/auth/login", {"email": email, "password": password})

    assert sorted(at_once(16, lambda n: guess(f"guess {n}").status_code)) == [401] * 10 + [429] * 6
    system.cold_start()
    refused = guess(PASSWORD)
    assert refused.status_code == 429 and 0 < int(refused.headers["Retry-After"]) <= 900
    system.skip(900)
    assert guess(PASSWORD).status_code == (200 if email == EMAIL else 401)


def test_right_passwords_are_never_throttled_and_clear_the_count(system, user):
    for _ in range(9):
        system.login(EMAIL, "wrong", expect=401)
    at_once(12, lambda _: system.login(EMAIL))
    for _ in range(2):
        system.login(EMAIL, "wrong", expect=401)


def test_a_password_is_the_same_however_its_accents_are_encoded(system):
    system.sign_up(EMAIL, "caf\u00e9 au lait")
    system.login(EMAIL, "cafe\u0301 au lait")


def test_pyjwt_verifies_a_token_from_the_jwks_alone_and_only_under_its_tenants_issuer(system, user):
    system.api.post("/api/admin/tenants", {"id": "acme"})
    session = system.login(EMAIL)
    me = system.client(session["sessionToken"])
    answer = me.post("/api/auth/token", expect=200)
    ours, theirs = (system.public.get(f"/t/{each}/.well-known/openid-configuration") for each in ("default", "acme"))
    token, issuer = answer["accessToken"], ours["issuer"]
    key = jwt.PyJWKClient(ours["jwks_uri"]).get_signing_key_from_jwt(token)

    claims = jwt.decode(token, key, ["RS256"], issuer=issuer, audience=issuer)
    assert claims == {
        "iss": f"{system.url}/t/default",
        "sub": user["id"],
        "aud": issuer,
        "tenant_id": "default",
        "sid": session["session"]["id"],
        "iat": claims["iat"],
        "exp": claims["iat"] + answer["expiresIn"],
    }
    with pytest.raises(jwt.InvalidIssuerError):
        jwt.decode(token, key, ["RS256"], issuer=theirs["issuer"], audience=issuer)
    with pytest.raises(jwt.InvalidAudienceError):
        jwt.decode(token, key, ["RS256"], issuer=issuer, audience=f"{issuer}/webhooks")
    system.api.patch("/api/admin/settings", {"audience": "shop"})
    jwt.decode(me.post("/api/auth/token")["accessToken"], key, ["RS256"], issuer=issuer, audience="shop")
