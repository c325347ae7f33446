"""A session or a password that was checked before a commit is checked again in it."""

import pytest

from authwire.identity import passwords, throttle
from tests.support.races import ALLOW, request
from tests.support.system import PASSWORD

EMAIL = "ada@example.com"
REDIRECT = {"is_allowed": True, "redirect": "https://app.example.com/terms"}


@pytest.fixture
def ada(system):
    return f"/api/admin/users/{system.user(EMAIL, password=PASSWORD, emailVerified=True)['id']}"


def new_session(system, user):
    made = system.api.post(f"{user}/sessions")
    return system.client(made["sessionToken"]), f"/api/admin/sessions/{made['session']['id']}"


def password_change(new):
    return {"currentPassword": PASSWORD, "newPassword": new}


@pytest.mark.parametrize(
    ("trigger", "method", "path", "body"),
    [
        ("oidc.jwt.pre_create", "POST", "token", None),
        ("password.pre_update", "POST", "password", password_change("chosen by a thief")),
        ("user.profile.pre_update", "PATCH", "me", {"name": "Thief"}),
        ("session.pre_delete", "POST", "logout", None),
    ],
    ids=["token", "password", "me", "logout"],
)
def test_a_session_revoked_during_hooks_does_nothing_more(system, race, ada, trigger, method, path, body):
    me, session = new_session(system, ada)
    race.during_hook(trigger, lambda: system.api.delete(session))
    me.call(method, f"/api/auth/{path}", body, expect=401)
    assert system.event_types() == ["user.created", "session.created", "session.revoked"]


def test_no_token_is_issued_while_its_session_is_being_revoked(system, race, ada):
    me, session = new_session(system, ada)
    gate = race.before("commit", "DELETE", "sessions")
    result = race.overlap(gate, request(system.api, "DELETE", session), request(me, "POST", "/api/auth/token"))
    assert result == (204, 401, True)


def test_a_session_is_revoked_once(system, race, ada):
    revoke = request(system.api, "DELETE", new_session(system, ada)[1])
    assert race.overlap(race.before("commit", "DELETE", "sessions"), revoke, revoke) == (204, 404, True)
    assert len(system.events(type="session.revoked")) == 1


def test_a_password_that_was_replaced_meanwhile_cannot_set_another(system, race, ada):
    me, _ = new_session(system, ada)
    race.during_hook("password.pre_update", lambda: me.post("/api/auth/password", password_change("the quick one")))
    me.post("/api/auth/password", password_change("the slow one"), expect=409)
    system.login(EMAIL, "the quick one")


@pytest.mark.parametrize(
    ("method", "path", "body", "answer"),
    [
        ("PATCH", "", {"password": "another password"}, ALLOW),
        ("PATCH", "", {"password": "another password"}, REDIRECT),
        ("POST", "/deactivate", None, ALLOW),
        ("DELETE", "", None, ALLOW),
    ],
    ids=["password", "password-redirect", "deactivated", "deleted"],
)
def test_a_sign_in_that_lost_its_ground_during_hooks_is_refused(system, race, ada, method, path, body, answer):
    race.during_hook("session.pre_create", lambda: system.api.call(method, ada + path, body), answer)
    system.login(EMAIL, expect=401)
    assert system.count("sessions") == system.count("continuations") == 0


def test_a_linked_user_cannot_sign_in_as_a_primary_deactivated_during_hooks(system, race, ada):
    linked = system.social_user(EMAIL)
    race.during_hook("session.pre_create", lambda: system.api.post(f"{ada}/deactivate"))
    system.api.post(f"/api/admin/users/{linked['id']}/sessions", expect=409)
    assert system.count("sessions") == 0


def test_nobody_signs_in_as_a_user_whom_the_hooks_were_not_shown(system, race, ada):
    linked = f"/api/admin/users/{system.social_user(EMAIL)['id']}"
    race.during_hook("session.pre_create", lambda: system.api.delete(f"{linked}/link"))
    system.api.post(f"{linked}/sessions", expect=409)
    assert system.count("sessions") == 0


def test_a_continuation_is_spent_once(system, race, receiver, ada):
    system.hook("session.pre_create", receiver(REDIRECT, ALLOW))
    body = {"continuationToken": system.login(EMAIL)["continuationToken"]}
    go_on = request(system.public, "POST", "/api/auth/continue", body)
    assert race.overlap(race.before("commit", "DELETE", "continuations"), go_on, go_on) == (200, 401, True)


@pytest.mark.parametrize("guess", [PASSWORD, "wrong"], ids=["right", "wrong"])
def test_a_guess_learns_nothing_if_guesses_ran_out_while_it_was_hashed(system, race, ada, monkeypatch, guess):
    monkeypatch.setattr(throttle, "MAX_FAILURES", 1)
    race.during(passwords, "matches", lambda: system.login(EMAIL, "the last guess", expect=401))
    system.login(EMAIL, guess, expect=429)


def test_namesakes_who_sign_in_together_get_different_usernames(system, race):
    system.api.post("/api/admin/hooks", {"trigger": "session.pre_create", "template": "ensure-username"})
    paths = [f"/api/admin/users/{system.user(name='Ada')['id']}/sessions" for _ in range(2)]
    gate = race.before("commit", "INSERT", "sessions")
    assert race.overlap(gate, *(request(system.api, "POST", each) for each in paths)) == (201, 201, True)
    assert [user["username"] for user in system.api.every("/api/admin/users")] == ["ada", "ada2"]
