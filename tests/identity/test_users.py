"""Creating, changing and deactivating users."""

from tests.support.system import PASSWORD, at_once
from tests.support.users import path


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
