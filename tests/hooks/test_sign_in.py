"""Hooks that redirect a sign-in, and the built-in templates."""

import jwt
import pytest

from tests.hooks.common import EMAIL
from tests.support.system import PASSWORD, at_once

TERMS = "https://app.example.com/terms"
REDIRECT = {"is_allowed": True, "redirect": TERMS}


def go_on(system, paused, expect):
    return system.public.post("/api/auth/continue", {"continuationToken": paused["continuationToken"]}, expect=expect)


def template(system, name, trigger="session.pre_create"):
    system.api.post("/api/admin/hooks", {"trigger": trigger, "template": name})


@pytest.mark.parametrize("wire_format", ["authgear", "skygear", "authhero"])
def test_a_redirect_gives_no_session_until_the_chain_has_run_again(system, receiver, wire_format):
    system.sign_up(EMAIL)
    gate = receiver(REDIRECT, REDIRECT, {"is_allowed": True})
    system.hook("session.pre_create", gate, format=wire_format)
    first = system.login(EMAIL)
    assert first == {"redirect": TERMS, "continuationToken": first["continuationToken"]}
    second = go_on(system, first, 200)
    assert second["redirect"] == TERMS and system.event_types() == ["user.created"]

    body = {"continuationToken": second["continuationToken"]}
    assert sorted(at_once(3, lambda _: system.public.raw("POST", "/api/auth/continue", body).status_code)) == [
        200,
        401,
        401,
    ]
    go_on(system, first, 401)
    assert system.count("sessions") == 1
    system.login(EMAIL)
    attempts = [body["payload"]["attempt_id"] for body in gate.bodies]
    assert attempts[0] == attempts[1] == attempts[2] != attempts[3]


@pytest.mark.parametrize("meanwhile", ["time", "password", "status"])
def test_a_continuation_is_void_after_a_change_or_fifteen_minutes(system, receiver, meanwhile):
    path = f"/api/admin/users/{system.sign_up(EMAIL)['id']}"
    system.hook("session.pre_create", receiver(REDIRECT, {"is_allowed": True}))
    paused = system.login(EMAIL)
    if meanwhile == "time":
        system.skip(901)
    elif meanwhile == "password":
        system.api.patch(path, {"password": PASSWORD})
    else:
        system.api.post(f"{path}/deactivate")
        system.api.post(f"{path}/reactivate")
    go_on(system, paused, 401)


def test_a_redirect_must_be_a_web_address_and_a_later_refusal_beats_it(system, receiver):
    system.sign_up(EMAIL)
    system.hook("session.pre_create", receiver({**REDIRECT, "redirect": "javascript:alert(1)"}, REDIRECT))
    system.hook("session.pre_create", receiver({"is_allowed": False, "reason": "No"}))
    system.login(EMAIL, expect=502)
    system.login(EMAIL, expect=403)


@pytest.mark.parametrize("older", ["social", "password"])
def test_account_linking_links_at_sign_in_once(system, receiver, older):
    system.api.patch("/api/admin/settings", {"autoLink": False})
    makers = [lambda: system.social_user(EMAIL), lambda: system.user(EMAIL, emailVerified=True, password=PASSWORD)]
    primary, _ = (make() for make in (makers if older == "social" else makers[::-1]))
    template(system, "account-linking")
    gate = receiver({"is_allowed": True})
    system.hook("session.pre_create", gate)
    assert [system.login(EMAIL)["user"]["id"] for _ in range(2)] == [primary["id"]] * 2
    assert {body["payload"]["user"]["id"] for body in gate.bodies} == {primary["id"]}
    assert system.event_types().count("account.linked") == 1


def test_ensure_username_picks_a_free_slug_once(system):
    template(system, "ensure-username")
    users = [
        system.user(name="Ignored", standardAttributes={"nickname": "Zoë  Q."}),
        system.user(name="Zoe Q"),
        system.user("zoe.q@example.com", name="李"),
        system.user(name="Zoe Q", username="mine"),
    ]
    for _ in range(2):
        names = [system.api.post(f"/api/admin/users/{user['id']}/sessions")["user"]["username"] for user in users]
        assert names == ["zoe-q", "zoe-q2", "zoe-q3", "mine"]
    assert [event["data"]["changedFields"] for event in system.events(type="user.updated")] == [["username"]] * 3

    rivals = [system.user(name="Sam") for _ in range(5)]
    names = at_once(5, lambda n: system.api.post(f"/api/admin/users/{rivals[n]['id']}/sessions")["user"]["username"])
    assert sorted(names) == ["sam", "sam2", "sam3", "sam4", "sam5"]


def test_set_preferred_username_adds_the_claim_when_there_is_one(system):
    template(system, "set-preferred-username", "credentials-exchange")
    system.sign_up(EMAIL)
    me = system.signed_in(EMAIL)

    def claim():
        token = me.post("/api/auth/token")["accessToken"]
        return jwt.decode(token, options={"verify_signature": False}).get("preferred_username")

    me.patch("/api/auth/me", {"standardAttributes": {"preferred_username": "admin"}})
    assert claim() is None
    me.patch("/api/auth/me", {"username": "ada"})
    assert claim() == "ada"
