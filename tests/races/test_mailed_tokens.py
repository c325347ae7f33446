"""Resets and verifications, used while their user changes."""

import pytest

from authwire.identity import store
from tests.support.mail import NEW_PASSWORD, reset, reset_token, verify, verify_token
from tests.support.races import request
from tests.support.system import PASSWORD
from tests.support.users import path

EMAIL = "ada@example.com"


@pytest.mark.parametrize("kind", ["reset", "verify"])
def test_a_token_that_is_used_twice_at_once_works_once(system, race, kind):
    user, me = system.sign_up(EMAIL), system.signed_in(EMAIL)
    token = {"reset": reset_token, "verify": verify_token}[kind](system.api, user)

    def use():
        return reset(system.public, token) if kind == "reset" else verify(me, token)

    assert race.overlap(race.before("commit", "UPDATE", "users"), use, use) == (204, 400, True)
    assert system.event_types().count("user.updated") == 1


@pytest.mark.parametrize("rest", ["/password-resets", "/email-verifications"])
def test_a_token_made_as_the_email_changes_does_not_outlive_the_change(system, race, rest):
    user = system.user(EMAIL)
    make = request(system.api, "POST", path(user, rest))
    move = request(system.api, "PATCH", path(user), {"email": "new@example.com"})
    assert race.overlap(race.before("row", "INSERT", "mailed_tokens"), make, move) == (201, 200, True)
    assert system.count("mailed_tokens") == 0


@pytest.mark.parametrize("rest", ["/password-resets", "/email-verifications"])
def test_a_token_made_just_after_a_change_of_email_names_the_new_one(system, race, rest):
    user = system.user(EMAIL)
    race.during(store, "lock", lambda: system.api.patch(path(user), {"email": "new@example.com"}))
    assert system.api.post(path(user, rest))["email"] == "new@example.com"


def test_no_reset_is_made_for_a_holder_who_was_not_locked(system, race):
    user = system.social_user(EMAIL)
    race.during(store, "lock", lambda: system.sign_up(EMAIL))
    system.api.post(path(user, "/password-resets"), expect=409)


@pytest.mark.parametrize(("meanwhile", "status"), [("email", 400), ("deactivation", 409), ("sign-up", 400)])
def test_a_reset_is_refused_after_a_change_just_before_its_commit(system, race, meanwhile, status):
    user = system.social_user(EMAIL)
    token = reset_token(system.api, user)
    actions = {
        "email": lambda: system.api.patch(path(user), {"email": "new@example.com"}),
        "deactivation": lambda: system.api.post(path(user, "/deactivate")),
        "sign-up": lambda: system.sign_up(EMAIL),
    }
    race.during(store, "lock", actions[meanwhile])
    assert reset(system.public, token) == status
    assert "password.updated" not in system.event_types()


def test_a_reset_is_refused_once_its_two_users_have_been_unlinked(system, race):
    user, holder = system.social_user(EMAIL), system.user(EMAIL, emailVerified=True, password=PASSWORD)
    token = reset_token(system.api, user)
    race.during(store, "lock", lambda: system.api.delete(path(holder, "/link")))
    assert reset(system.public, token) == 400


def test_a_sign_in_with_the_old_password_does_not_outlive_a_reset(system, race):
    token = reset_token(system.api, system.sign_up(EMAIL))
    race.during_hook("session.pre_create", lambda: reset(system.public, token))
    system.login(EMAIL, expect=401)
    system.login(EMAIL, NEW_PASSWORD, expect=200)


@pytest.mark.parametrize(("meanwhile", "status"), [("sign-out", 401), ("unlinking", 400)])
def test_a_verification_is_refused_once_the_session_is_no_longer_that_users(system, race, meanwhile, status):
    primary, user = system.social_user(EMAIL), system.social_user(EMAIL)
    system.api.patch(path(user), {"email": "new@example.com"})
    me = system.client(system.api.post(path(primary, "/sessions"))["sessionToken"])
    token = verify_token(system.api, user)
    actions = {
        "sign-out": lambda: me.post("/api/auth/logout"),
        "unlinking": lambda: system.api.delete(path(user, "/link")),
    }
    race.during(store, "lock", actions[meanwhile])
    assert verify(me, token) == status
    assert not system.api.get(path(user))["emailVerified"]
