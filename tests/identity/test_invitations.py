"""Invitations: each works once, and only until it is revoked, expires or is overtaken."""

import pytest

from tests.support.system import PASSWORD, at_once


@pytest.mark.parametrize("claims", [False, True])
def test_an_invitation_accepted_twice_at_once_works_once(system, claims):
    if claims:
        system.sign_up("ada@example.com")
    body = {
        "token": system.api.post("/api/admin/invitations", {"email": "ada@example.com"})["token"],
        "password": PASSWORD,
    }
    statuses = at_once(4, lambda _: system.public.raw("POST", "/api/auth/invitations/accept", body).status_code)
    assert statuses.count(201) == 1 and set(statuses) <= {201, 400, 409}
    assert (system.count("users"), system.event_types().count("invitation.accepted")) == (1, 1)


def test_an_invitation_ends_when_revoked_expired_or_overtaken(system):
    def invite(email, **fields):
        return system.api.post("/api/admin/invitations", {"email": email, **fields})

    def accept(invitation, expect):
        system.public.post(
            "/api/auth/invitations/accept", {"token": invitation["token"], "password": PASSWORD}, expect=expect
        )

    revoked, expired, overtaken, used = (
        invite("a@b.co"),
        invite("b@b.co", expiresInDays=1),
        invite("c@b.co"),
        invite("d@b.co"),
    )
    for _ in range(2):
        system.api.delete(f"/api/admin/invitations/{revoked['id']}")
    system.skip(86401)
    system.social_user("C@b.co")
    for invitation, status in ((revoked, 400), (expired, 400), (overtaken, 409), (used, 201), (used, 400)):
        accept(invitation, status)
    system.api.delete(f"/api/admin/invitations/{used['id']}", expect=409)
    system.api.post("/api/admin/invitations", {"email": "c@b.co"}, expect=409)
    system.api.post("/api/admin/invitations", {"email": "e@b.co", "expiresInDays": 31}, expect=400)
    listed = system.api.every("/api/admin/invitations")
    assert [each["status"] for each in listed] == ["accepted", "pending", "expired", "revoked"]
    assert "token" not in listed[0] and system.event_types().count("invitation.revoked") == 1
