"""Signing in with a password, right or wrong."""

import pytest

from authwire.identity import passwords
from tests.support.system import PASSWORD, at_once

EMAIL = "ada@example.com"


@pytest.fixture
def cheap_hashes():
    """These tests hash at the real cost."""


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
