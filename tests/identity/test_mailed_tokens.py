"""Password resets and email verifications."""

import json
import os
import subprocess
from datetime import datetime, timedelta

import pytest
from argon2 import PasswordHasher

from tests.support.mail import NEW_PASSWORD, reset, reset_token, verify, verify_token
from tests.support.system import PASSWORD
from tests.support.users import path
from tests.test_docs import block

EMAIL = "ada@example.com"
GITHUB = {"provider": "github", "subject": "1"}


def session(system, user, **which):
    return system.client(system.api.post(path(user, "/sessions"), which)["sessionToken"])


def providers(system, user):
    return [each["provider"] for each in system.api.get(path(user))["identities"]]


def reasons(system, event_type):
    return [event["data"]["reason"] for event in system.events(type=event_type)]


def test_a_reset_works_once_ends_every_session_and_lifts_the_throttle(system, receiver):
    user, linked = system.user(EMAIL, password=PASSWORD, emailVerified=True), system.social_user(EMAIL)
    system.api.post(path(user, "/identities"), GITHUB)
    signed_in = [system.signed_in(EMAIL), session(system, linked)]
    for _ in range(10):
        system.login(EMAIL, "a wrong guess", expect=401)
    system.login(EMAIL, expect=429)
    hook = receiver({"is_allowed": False}, {"is_allowed": True})
    system.hook("password.pre_update", hook)

    token, spare = reset_token(system.api, user), reset_token(system.api, user)
    assert [reset(system.public, each) for each in (token, token, token, spare)] == [403, 204, 400, 400]
    assert [body["payload"]["reason"] for body in hook.bodies] == ["reset", "reset"]
    for me in signed_in:
        me.get("/api/auth/me", expect=401)
    system.login(EMAIL, expect=401)
    assert system.login(EMAIL, NEW_PASSWORD)["user"]["id"] == user["id"] == system.api.get(path(linked))["linkedTo"]
    assert providers(system, user) == ["password", "github"]
    assert reasons(system, "password.updated") == ["reset"]
    assert reasons(system, "session.revoked") == ["password_change"] * 2


def test_a_password_that_an_admin_sets_lifts_the_throttle(system):
    user = system.user("Ada@example.com", password=PASSWORD)
    for _ in range(10):
        system.login(EMAIL, "a wrong guess", expect=401)
    system.api.patch(path(user), {"password": NEW_PASSWORD})
    system.login(EMAIL, NEW_PASSWORD, expect=200)


def test_a_reset_takes_every_other_way_in_from_an_unverified_user(system):
    user, linked = system.social_user("old@example.com"), system.social_user("old@example.com")
    system.api.patch(path(user), {"email": EMAIL})
    assert reset(system.public, reset_token(system.api, user)) == 204
    assert (providers(system, user), system.api.get(path(linked))["linkedTo"]) == (["password"], None)
    assert system.events(type="user.updated")[-1]["data"]["changedFields"] == ["emailVerified"]
    system.social_user(EMAIL)  # the new password is proven, so a link keeps it
    assert system.login(EMAIL, NEW_PASSWORD)["user"]["id"] == user["id"]


def test_a_reset_takes_only_what_is_unproven_from_a_verified_user(system):
    user = system.social_user(EMAIL, emailVerified=False, password=PASSWORD)
    system.api.post(path(user, "/identities"), GITHUB)
    system.api.patch(path(user), {"emailVerified": True})
    assert reset(system.public, reset_token(system.api, user)) == 204
    assert providers(system, user) == ["google", "password"]
    assert reasons(system, "password.updated") == ["reset"]


def test_a_reset_at_an_address_that_the_primary_has_left_does_not_open_the_primary(system):
    primary, linked = system.social_user(EMAIL), system.user(EMAIL, password=PASSWORD, emailVerified=True)
    system.api.patch(path(primary), {"email": "new@example.com", "emailVerified": True})
    assert reset(system.public, reset_token(system.api, linked)) == 204
    assert system.login(EMAIL, NEW_PASSWORD)["user"]["id"] == linked["id"]


@pytest.mark.parametrize("holder", [None, "linked", "a stranger"])
def test_a_social_user_gets_a_password_whoever_holds_the_one_for_their_email(system, holder):
    user = system.social_user(EMAIL)
    if holder:
        system.user(EMAIL, password=PASSWORD, emailVerified=holder == "linked")
    me = session(system, user)
    assert reset(system.public, reset_token(system.api, user)) == 204
    me.get("/api/auth/me", expect=401)
    system.login(EMAIL, expect=401)
    assert system.login(EMAIL, NEW_PASSWORD)["user"]["id"] == user["id"]


def test_no_reset_is_made_whose_password_would_open_a_separate_user(system):
    system.api.patch("/api/admin/settings", {"autoLink": False})
    user, holder = system.social_user(EMAIL), system.sign_up(EMAIL)
    assert system.api.post(path(user, "/password-resets"), expect=409)["error"]["info"] == {"userId": holder["id"]}


def test_someone_who_signs_up_verifies_and_later_signs_in_with_google_keeps_their_password(system, receiver):
    user, me = system.sign_up(EMAIL), system.signed_in(EMAIL)
    system.hook("user.profile.pre_update", receiver({"is_allowed": False}, {"is_allowed": True}))
    token = verify_token(system.api, user)
    assert [verify(me, token) for _ in range(3)] == [403, 204, 400]
    assert system.social_user(EMAIL)["linkedTo"] == user["id"] == system.login(EMAIL)["user"]["id"]
    assert me.get("/api/auth/me")["emailVerified"]
    assert system.event_types().count("user.updated") == 1 and not reasons(system, "password.updated")


def test_a_verification_needs_that_users_session(system):
    token = verify_token(system.api, system.sign_up(EMAIL))
    assert (verify(system.public, token), verify(session(system, system.social_user(EMAIL)), token)) == (401, 400)
    assert verify(system.signed_in(EMAIL), token) == 204


def test_a_verification_drops_what_is_unproven_and_did_not_open_the_session(system):
    user = system.user("old@example.com", password=PASSWORD, emailVerified=True)
    linked = system.social_user("old@example.com")
    system.api.patch(path(user), {"email": EMAIL})
    for identity in (GITHUB, {"provider": "apple", "subject": "owner"}):
        system.api.post(path(user, "/identities"), identity)
    strangers = [system.signed_in(EMAIL), session(system, user, provider="github"), session(system, linked)]
    owner = session(system, user, provider="apple")

    assert verify(owner, verify_token(system.api, user)) == 204
    for me in strangers:
        me.get("/api/auth/me", expect=401)
    system.login(EMAIL, expect=401)
    assert reasons(system, "password.updated") == ["removed"]
    system.social_user(EMAIL)
    assert [each["provider"] for each in owner.get("/api/auth/me")["identities"]] == ["password", "apple"]


def test_verifying_one_address_does_not_prove_the_password_of_another(system):
    user = system.user("own@example.com", password=PASSWORD, emailVerified=True)
    linked = system.social_user("own@example.com")
    system.api.patch(path(user), {"email": EMAIL})
    system.api.patch(path(user), {"emailVerified": True})
    assert verify(system.signed_in(EMAIL), verify_token(system.api, linked)) == 204
    system.social_user(EMAIL)
    system.login(EMAIL, expect=401)


@pytest.mark.parametrize("change", ["password", "first password", "email and back", "deletion"])
def test_a_change_voids_both_kinds_of_token(system, change):
    user = system.social_user(EMAIL, password=None if change == "first password" else PASSWORD)
    for_reset, for_email = reset_token(system.api, user), verify_token(system.api, user)
    if change == "deletion":
        system.api.delete(path(user))
        user = system.social_user(EMAIL)
    elif change == "email and back":
        for email in ("other@example.com", EMAIL):
            system.api.patch(path(user), {"email": email})
    else:
        system.api.patch(path(user), {"password": PASSWORD})
    assert system.count("mailed_tokens") == 0
    assert (reset(system.public, for_reset), verify(session(system, user), for_email)) == (400, 400)


def test_replacing_an_imported_hash_at_sign_in_voids_nothing(system):
    imported = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1).hash(PASSWORD)
    token = verify_token(system.api, system.user(EMAIL, passwordHash=imported))
    stored = system.dump()["identities"]
    me = system.signed_in(EMAIL)
    assert system.dump()["identities"] != stored
    assert verify(me, token) == 204


def test_tokens_expire_and_are_cleaned_away(system):
    system.clock.freeze()
    user, me = system.sign_up("Ada@example.com"), system.signed_in(EMAIL)
    made = [system.api.post(path(user, rest)) for rest in ("/password-resets", "/email-verifications")]
    assert [each["email"] for each in made] == ["Ada@example.com"] * 2
    for each, hours in zip(made, (1, 24), strict=True):
        left = datetime.fromisoformat(each["expiresAt"]) - system.clock.now()
        assert abs(left - timedelta(hours=hours)) < timedelta(seconds=1)
    system.skip(3600)
    assert reset(system.public, made[0]["token"]) == 400
    system.relay()
    assert system.count("mailed_tokens") == 1
    system.skip(23 * 3600)
    assert verify(me, made[1]["token"]) == 400


def test_the_manuals_commands(system):
    system.sign_up("grace@example.com", "a long password")
    shell = os.environ | {"AUTHWIRE_URL": system.url, "AUTHWIRE_TOKEN": system.root_key}
    shell["USER_ID"] = system.api.every("/api/admin/users")[0]["id"]
    shell["SESSION_TOKEN"] = system.login("grace@example.com", "a long password")["sessionToken"]
    for name in ("verify-an-email", "reset-a-password"):
        subprocess.run(["sh", "-e", "-c", block(name)], env=shell, check=True, capture_output=True)
    assert system.event_types()[2:] == ["user.updated", "session.revoked", "password.updated"]


def test_a_refused_request_changes_nothing(system):
    user, me = system.sign_up(EMAIL), system.signed_in(EMAIL)
    for_reset, for_email = reset_token(system.api, user), verify_token(system.api, user)
    system.api.post("/api/admin/tenants", {"id": "other"})
    before = system.dump()
    for field, token, password in [
        ("token", for_email, PASSWORD),
        ("token", "reset_\N{SNOWMAN}", PASSWORD),
        ("token", None, PASSWORD),
        ("newPassword", for_reset, "short"),
    ]:
        answer = system.public.post("/api/auth/password/reset", {"token": token, "newPassword": password}, expect=400)
        assert answer["error"]["message"].startswith(f"{field}: ")
    assert (verify(me, for_reset), reset(system.client(tenant="other"), for_reset)) == (400, 400)
    assert system.dump() == before

    system.api.post(path(user, "/deactivate"))
    assert reset(system.public, for_reset) == 409
    for rest in ("/password-resets", "/email-verifications"):
        system.api.post(path(user, rest), expect=409)


def test_a_token_is_in_no_row_hook_or_log(system, receiver, logs):
    hook = receiver({"is_allowed": True})
    for trigger in ("password.pre_update", "user.profile.pre_update"):
        system.hook(trigger, hook)
    user, me = system.sign_up(EMAIL), system.signed_in(EMAIL)
    for_reset, for_email = reset_token(system.api, user), verify_token(system.api, user)
    waiting = system.dump()
    assert (verify(me, for_email), reset(system.public, for_reset), reset(system.public, for_reset)) == (204, 204, 400)
    written = json.dumps([waiting, system.dump(), logs, hook.bodies])
    assert logs and len(hook.bodies) == 2
    assert not [token for token in (for_reset, for_email) if token in written or token.encode().hex() in written]
