import pytest

from tests.support.system import PASSWORD, at_once

ONE_TRY = {"retryPolicy": "exponential", "maxAttempts": 1}


def path(user, rest=""):
    return f"/api/admin/users/{user['id']}{rest}"


def test_a_user_has_exactly_the_documented_shape(system):
    user = system.user(" Ada@Example.com ", name="Ada", standardAttributes={"locale": "en-GB"})
    assert user == {
        "id": user["id"],
        "email": "Ada@Example.com",
        "emailVerified": False,
        "name": "Ada",
        "username": None,
        "status": "active",
        "standardAttributes": {"locale": "en-GB", "name": "Ada"},
        "customAttributes": {},
        "appAttributes": {},
        "linkedTo": None,
        "identities": [{"id": user["identities"][0]["id"], "provider": "password", "subject": "ada@example.com"}],
        "createdAt": user["createdAt"],
        "updatedAt": user["createdAt"],
    }
    assert system.api.every("/api/admin/users", email="ADA@example.com") == [user]


def test_an_update_announces_what_changed_and_nothing_when_nothing_did(system):
    user = system.user("ada@example.com", emailVerified=True, name="Ada", customAttributes={"n": 1}, password=PASSWORD)
    for change, fields in [
        ({}, None),
        ({"name": "Ada", "customAttributes": {"n": 1}}, None),
        ({"customAttributes": {"n": True}}, ["customAttributes"]),
        ({"standardAttributes": {"nickname": "A"}, "username": "ada"}, ["name", "username", "standardAttributes"]),
        ({"email": "ADA@example.com"}, ["email"]),
        ({"email": "new@example.com"}, ["email", "emailVerified"]),
        ({"email": "newer@example.com", "emailVerified": True}, ["email", "emailVerified"]),
    ]:
        count = len(system.events())
        before, user = user, system.api.patch(path(user), change)
        assert [each["data"]["changedFields"] for each in system.events()[count:]] == ([fields] if fields else [])
        assert (user["updatedAt"] > before["updatedAt"]) == bool(fields)
    system.login("ada@example.com", expect=401)
    system.login("newer@example.com")


def test_a_duplicate_is_a_409_that_leaves_nothing(system):
    google = {"provider": "google", "subject": "1"}
    system.user("ada@example.com", username="Ada", identity=google, password=PASSWORD)
    other = system.user()
    before = system.dump()
    for body in (
        {"email": "ADA@example.com"},
        {"email": "b@b.co", "identity": google},
        {"email": "b@b.co", "username": "ada"},
    ):
        system.api.post("/api/admin/users", body, expect=409)
    system.api.patch(path(other), {"email": "ada@example.com"}, expect=409)
    system.api.patch(path(other), {"username": "ADA"}, expect=409)
    system.api.post(path(other, "/identities"), google, expect=409)
    system.api.delete(path(other, f"/identities/{other['identities'][0]['id']}"), expect=409)
    assert system.dump() == before
    system.api.post("/api/admin/tenants", {"id": "acme"})
    system.client(system.root_key, "acme").post("/api/admin/users", {"email": "ada@example.com", "identity": google})


def test_twenty_simultaneous_sign_ups_make_one_user_and_one_event(system):
    body = {"email": "ada@example.com", "password": PASSWORD}
    statuses = at_once(20, lambda _: system.public.raw("POST", "/api/auth/signup", body).status_code)
    assert sorted(statuses) == [201] + [409] * 19
    assert (system.count("users"), system.event_types()) == (1, ["user.created"])


@pytest.mark.parametrize("claims", [False, True])
def test_an_invitation_accepted_twice_at_once_works_once(system, claims):
    if claims:
        system.sign_up("ada@example.com")
    body = {
        "token": system.api.post("/api/admin/invitations", {"email": "ada@example.com"})["token"],
        "password": PASSWORD,
    }
    statuses = at_once(4, lambda _: system.public.raw("POST", "/api/auth/invitations/accept", body).status_code)
    assert statuses.count(201) == 1 and set(statuses) <= {201, 400, 409}
    assert (system.count("users"), system.event_types().count("invitation.accepted")) == (1, 1)


def test_an_invitation_ends_when_revoked_expired_or_overtaken(system):
    def invite(email, **fields):
        return system.api.post("/api/admin/invitations", {"email": email, **fields})

    def accept(invitation, expect):
        system.public.post(
            "/api/auth/invitations/accept", {"token": invitation["token"], "password": PASSWORD}, expect=expect
        )

    revoked, expired, overtaken, used = (
        invite("a@b.co"),
        invite("b@b.co", expiresInDays=1),
        invite("c@b.co"),
        invite("d@b.co"),
    )
    for _ in range(2):
        system.api.delete(f"/api/admin/invitations/{revoked['id']}")
    system.skip(86401)
    system.social_user("C@b.co")
    for invitation, status in ((revoked, 400), (expired, 400), (overtaken, 409), (used, 201), (used, 400)):
        accept(invitation, status)
    system.api.delete(f"/api/admin/invitations/{used['id']}", expect=409)
    system.api.post("/api/admin/invitations", {"email": "c@b.co"}, expect=409)
    system.api.post("/api/admin/invitations", {"email": "e@b.co", "expiresInDays": 31}, expect=400)
    listed = system.api.every("/api/admin/invitations")
    assert [each["status"] for each in listed] == ["accepted", "pending", "expired", "revoked"]
    assert "token" not in listed[0] and system.event_types().count("invitation.revoked") == 1


def test_rapid_updates_never_share_a_timestamp_or_lose_a_field(system):
    user = system.user()
    system.clock.freeze()
    changes = [{"name": f"name {n}"} for n in range(15)] + [{"username": "ada"}, {"customAttributes": {"a": 1}}]
    at_once(len(changes), lambda index: system.api.patch(path(user), changes[index]))
    events, final = system.events(), system.api.get(path(user))
    stamps = [event["timestamp"] for event in events]
    assert len(stamps) == 18 and stamps == sorted(set(stamps))
    assert (final["username"], final["customAttributes"], final["name"]) == (
        "ada",
        {"a": 1},
        events[-1]["data"]["name"],
    )


def test_repeating_a_deactivation_or_reactivation_emits_nothing(system):
    user = system.user()
    for action in ("reactivate", "deactivate", "deactivate", "reactivate", "reactivate"):
        system.api.post(path(user, f"/{action}"), expect=200)
    assert system.event_types() == ["user.created", "user.deactivated", "user.reactivated"]


def test_synced_and_token_events_are_recorded_only_while_subscribed_to(system, receiver):
    user = system.sign_up("ada@example.com")
    me = system.signed_in("ada@example.com")
    me.post("/api/auth/token")
    assert system.event_types() == ["user.created", "session.created"]
    system.endpoint(receiver(), ["user_sync", "token.issued"], format="skygear")
    me.post("/api/auth/token")
    system.api.patch(path(user), {})
    me.post("/api/auth/logout")
    assert system.event_types()[2:] == ["token.issued", "user.synced", "session.revoked", "user.synced"]
    assert system.events()[-1]["data"] == {"user": user, "deleted": False}


def completed(system):
    return [
        row["done"] for row in system.sql("SELECT registration_completed_at IS NOT NULL AS done FROM authwire.users")
    ]


def test_registration_completes_with_its_last_acknowledgement(system, receiver):
    system.endpoint(receiver())
    system.endpoint(receiver(500, 200))
    system.user()
    system.work()
    assert completed(system) == [False]
    system.advance(60)
    assert completed(system) == [True]


def test_sign_in_restarts_a_dead_lettered_registration_but_not_one_still_retrying(system, receiver):
    fine, dead, retrying = receiver(), receiver(500, 200), receiver(500, 200)
    system.endpoint(fine)
    system.endpoint(dead, **ONE_TRY)
    system.endpoint(retrying)
    system.sign_up("ada@example.com")
    system.work()
    system.login("ada@example.com")
    system.work()
    assert [len(app.requests) for app in (fine, dead, retrying)] == [1, 2, 1]
    assert dead.requests[0].headers["webhook-id"] == dead.requests[1].headers["webhook-id"]
    system.advance(60)
    assert completed(system) == [True]
