"""An invitation, and whoever holds its email, may change while it is being accepted."""

import pytest

from tests.support.races import request
from tests.support.system import PASSWORD

EMAIL = "ada@example.com"


@pytest.fixture
def invitation(system):
    return system.api.post("/api/admin/invitations", {"email": EMAIL, "expiresInDays": 1})


@pytest.fixture
def accept(system, invitation):
    body = {"token": invitation["token"], "password": PASSWORD}
    return request(system.public, "POST", "/api/auth/invitations/accept", body)


@pytest.fixture
def revoke(system, invitation):
    return request(system.api, "DELETE", f"/api/admin/invitations/{invitation['id']}")


@pytest.mark.parametrize(("meanwhile", "status"), [("revoked", 400), ("expired", 400), ("verified", 409)])
def test_an_invitation_that_lapses_during_hooks_is_not_accepted(system, race, accept, revoke, meanwhile, status):
    actions = {"revoked": revoke, "expired": lambda: system.skip(86401), "verified": lambda: system.social_user(EMAIL)}
    race.during_hook("user.pre_create", actions[meanwhile])
    assert accept() == status
    assert system.count("identities WHERE provider = 'password'") == 0


def test_revoking_an_invitation_as_it_is_accepted_says_that_it_was_too_late(race, accept, revoke):
    assert race.overlap(race.before("commit", "UPDATE", "invitations"), accept, revoke) == (201, 409, True)


@pytest.mark.parametrize(
    ("method", "rest", "body"),
    [
        ("PATCH", "", {"email": "other@example.com"}),
        ("PATCH", "", {"emailVerified": True}),
        ("POST", "/deactivate", None),
    ],
    ids=["moved", "verified", "deactivated"],
)
def test_an_unverified_user_who_changes_meanwhile_is_not_handed_over(system, race, accept, method, rest, body):
    change = request(system.api, method, f"/api/admin/users/{system.user(EMAIL)['id']}{rest}", body)
    assert race.overlap(race.before("commit", "UPDATE", "users"), change, accept) == (200, 409, True)
    assert system.count("identities WHERE password_hash IS NOT NULL") == 0
