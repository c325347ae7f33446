"""The limits on guesses and on sessions hold for requests that overlap."""

import pytest

from authwire.identity import passwords, sessions, throttle
from tests.support.guesses import AWAY, EMAIL, HOME, attempt, guess, login
from tests.support.races import request
from tests.support.system import PASSWORD


@pytest.fixture
def ada(system, configure, monkeypatch):
    configure(trusted_proxies="127.0.0.1")
    monkeypatch.setattr(throttle, "MAX_FAILURES", 1)
    monkeypatch.setattr(throttle, "MAX_FAILURES_IN_ALL", 2)
    system.user(EMAIL, password=PASSWORD)


@pytest.mark.parametrize("password", [PASSWORD, "wrong"], ids=["right", "wrong"])
def test_a_guess_learns_nothing_if_the_total_ran_out_while_it_was_hashed(system, race, ada, password):
    race.during(passwords, "matches", lambda: guess(system, 2))
    assert login(system, AWAY, password) == 429


def test_guesses_at_once_from_one_address_add_no_more_to_the_total_than_in_turn(system, race, ada):
    race.during(passwords, "matches", attempt(system, AWAY, "wrong"))
    assert (login(system, AWAY, "wrong"), login(system, HOME)) == (429, 200)


def test_linked_users_who_sign_in_together_share_their_primarys_limit(system, race, monkeypatch):
    monkeypatch.setattr(sessions, "MAX_LIVE", 1)
    users = [system.social_user("ada@example.com") for _ in range(2)]
    calls = [request(system.api, "POST", f"/api/admin/users/{each['id']}/sessions") for each in users]
    assert race.overlap(race.before("commit", "INSERT", "sessions"), *calls) == (201, 201, True)
    assert system.count("sessions") == 1
