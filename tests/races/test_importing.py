"""An import, and the first sign-in with an imported hash, beside other changes to the same user."""

import bcrypt
import pytest

from authwire.identity import creation, passwords
from tests.support.races import request
from tests.support.system import PASSWORD

EMAIL = "ada@example.com"
HASH = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4)).decode()


def change_password(system, user):
    return request(system.api, "PATCH", f"/api/admin/users/{user['id']}", {"password": "a newer password"})


def test_a_password_changed_before_the_first_sign_in_replaces_the_hash_stays(system, race):
    user = system.user(EMAIL, passwordHash=HASH)
    race.during(passwords, "hash_password", change_password(system, user))
    system.login(EMAIL, expect=401)
    system.login(EMAIL, "a newer password")


def test_a_change_of_password_waits_for_the_hash_to_be_replaced(system, race):
    user = system.user(EMAIL, passwordHash=HASH)
    sign_in = request(system.public, "POST", "/api/auth/login", {"email": EMAIL, "password": PASSWORD})
    race.overlap(race.before("statement", "UPDATE", "identities"), sign_in, change_password(system, user))
    assert system.count("sessions") == 0
    system.login(EMAIL, expect=401)
    system.login(EMAIL, "a newer password")


def test_two_first_sign_ins_both_succeed(system, race):
    system.user(EMAIL, passwordHash=HASH)
    race.during(passwords, "hash_password", lambda: system.login(EMAIL))
    system.login(EMAIL)
    assert system.count("sessions") == 2


@pytest.mark.parametrize("quiet", [False, True])
def test_a_user_who_appears_while_their_row_is_prepared_is_skipped(system, race, quiet):
    race.during(creation, "with_password", lambda: system.social_user(EMAIL))
    body = {"users": [{"email": EMAIL, "emailVerified": True, "passwordHash": HASH}], "quietEvents": quiet}
    (result,) = system.api.post("/api/admin/users/import", body)["results"]
    (user,) = system.api.every("/api/admin/users")
    assert (result["outcome"], result["userId"], system.event_types()) == ("skipped", user["id"], ["user.created"])
