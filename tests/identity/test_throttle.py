"""The limits on password guesses, for each address and for all together."""

import pytest

from authwire.identity import throttle
from tests.support.guesses import AWAY, EMAIL, HOME, guess, login
from tests.support.system import PASSWORD


@pytest.fixture(autouse=True)
def ada(system, configure):
    configure(trusted_proxies="127.0.0.1")
    return f"/api/admin/users/{system.user(EMAIL, password=PASSWORD, emailVerified=True)['id']}"


@pytest.fixture
def few_in_all(monkeypatch):
    monkeypatch.setattr(throttle, "MAX_FAILURES_IN_ALL", 3)


def test_ten_failures_block_one_address_and_a_hundred_all_that_are_new(system):
    assert login(system, HOME) == 200
    for n in range(9):
        assert guess(system, 11, f"203.0.113.{n}") == [401] * 10 + [429]
    assert (login(system, "203.0.113.0"), login(system, "192.0.2.3")) == (429, 200)
    assert guess(system, 11) == [401] * 10 + [429]
    # The user's own sign-ins give the guessers nothing back.
    assert [login(system, each) for each in (AWAY, HOME, AWAY)] == [429, 200, 429]
    assert guess(system, 11, HOME) == [401] * 10 + [429]
    assert guess(system, 1, AWAY, email="bob@example.com") == [401]
    system.skip(900)
    assert [login(system, each) for each in (AWAY, HOME, "203.0.113.0")] == [200] * 3


def test_an_unknown_email_is_answered_as_a_known_one_is(system, few_in_all):
    assert guess(system, 4, email="nobody@example.com") == guess(system, 4) == [401, 401, 401, 429]


def test_an_ipv6_network_is_one_address(system):
    assert [login(system, f"2001:db8:0:1:{n}::{n}", "wrong") for n in range(11)] == [401] * 10 + [429]
    assert login(system, "2001:db8:0:2::1") == 200


def test_a_forwarded_address_is_believed_only_from_a_trusted_proxy(system, configure):
    assert login(system, f"{AWAY}, {HOME}") == 200
    configure(trusted_proxies="10.0.0.0/8")
    assert login(system, HOME) == 200
    assert [each["ip"] for each in system.api.every("/api/admin/logs", type="s")] == ["127.0.0.1", HOME]
    assert guess(system, 11) == [401] * 10 + [429]


def test_a_new_password_clears_both_limits(system, ada, monkeypatch):
    monkeypatch.setattr(throttle, "MAX_FAILURES_IN_ALL", 10)
    guess(system, 10, HOME)
    assert [login(system, each) for each in (HOME, AWAY)] == [429, 429]
    system.api.patch(ada, {"password": "a new password"})
    assert [login(system, each, "a new password") for each in (HOME, AWAY)] == [200, 200]


def test_only_the_latest_addresses_are_known_and_only_for_a_while(system, ada, few_in_all, monkeypatch):
    monkeypatch.setattr(throttle, "MAX_KNOWN", 2)
    for each in (HOME, AWAY, HOME, "192.0.2.3", "192.0.2.3"):
        login(system, each)
    guess(system, 3)
    assert [login(system, each) for each in (HOME, AWAY, "192.0.2.3")] == [200, 429, 200]
    system.skip(30 * 86400)
    guess(system, 3)
    assert login(system, HOME) == 429
    system.skip(901)
    system.relay()
    assert system.count("known_sources") == system.count("password_guesses") == 0


def test_a_namesakes_social_sign_in_makes_no_address_known(system, few_in_all):
    namesake = system.social_user(EMAIL, emailVerified=False)
    system.api.post(f"/api/admin/users/{namesake['id']}/sessions", {"ipAddress": AWAY})
    guess(system, 3)
    assert login(system, AWAY) == 429


def test_a_deleted_users_addresses_go_with_them(system, ada):
    login(system, HOME)
    assert system.count("known_sources") == 1
    system.api.delete(ada)
    assert system.count("known_sources") == 0
