"""A stranger who holds a user under someone else's email loses it when the owner turns up."""

from itertools import permutations

import pytest

from tests.support.system import PASSWORD
from tests.support.users import path

EMAIL = "ada@example.com"


class Takeover:
    """A stranger holds a user under the owner's address. After each step they try every way in that they have."""

    def __init__(self, system, email, start):
        self.system, self.email, self.password = system, email, "the stranger's"
        self.tokens, self.identities, self.owned = [], [], set()
        if start == "sign-up":
            self.user = system.sign_up(email, self.password)
        else:  # an honest user, with a linked one, whose email is then changed to the owner's
            self.user = system.user(f"own-{email}", emailVerified=True, password=self.password)
            linked = system.social_user(f"own-{email}")
            self.identities.append((linked, linked["identities"][0]))
            system.api.patch(path(self.user), {"email": email})

    def verify(self):
        self.system.api.patch(path(self.user), {"emailVerified": True})

    def arrive(self):
        self.owner = self.system.social_user(self.email)
        self.owner_signs_in()

    def owner_signs_in(self):
        self.owned |= {self.owner["id"], self.system.api.post(path(self.owner, "/sessions"))["user"]["id"]}

    def invite(self):
        invitation = self.system.api.raw("POST", "/api/admin/invitations", {"email": self.email})
        if invitation.ok:
            body = {"token": invitation.json()["token"], "password": "the owner's own"}
            self.owned.add(self.system.public.post("/api/auth/invitations/accept", body)["user"]["id"])

    def dig_in(self):
        """Change the password and add an identity, if a session still lets them."""
        body = {"currentPassword": self.password, "newPassword": "the stranger's second"}
        if self.tokens and self.system.client(self.tokens[-1]).raw("POST", "/api/auth/password", body).ok:
            self.password = body["newPassword"]
            draft = {"provider": "github", "subject": self.email}
            self.identities.append((self.user, self.system.api.post(path(self.user, "/identities"), draft)))

    def reached(self):
        tries = [
            self.system.api.raw("POST", path(user, "/sessions"), {"identityId": each["id"]})
            for user, each in self.identities
        ]
        tries.append(
            self.system.public.raw("POST", "/api/auth/login", {"email": self.email, "password": self.password})
        )
        self.tokens += [each.json()["sessionToken"] for each in tries if each.ok]
        answers = [self.system.client(token).raw("GET", "/api/auth/me") for token in self.tokens]
        return {each.json()["id"] for each in answers if each.ok}


@pytest.mark.parametrize(
    ("start", "linking"), [("sign-up", "auto"), ("sign-up", "template"), ("changed email", "auto")]
)
def test_a_stranger_never_reaches_the_owners_account_in_any_order(system, start, linking):
    if linking == "template":
        system.api.patch("/api/admin/settings", {"autoLink": False})
        system.api.post("/api/admin/hooks", {"trigger": "session.pre_create", "template": "account-linking"})
    for number, order in enumerate(permutations(["verify", "arrive", "invite", "dig_in"])):
        story = Takeover(system, f"owner{number}@example.com", start)
        assert story.reached() == {story.user["id"]}
        for step in (*order, "owner_signs_in"):
            getattr(story, step)()
            assert not story.reached() & story.owned, (order, step)
        system.purge()


def test_an_invitation_claims_an_unverified_user(system):
    squatted = system.sign_up(EMAIL, "the stranger's")
    stranger = system.signed_in(EMAIL, "the stranger's")
    token = system.api.post("/api/admin/invitations", {"email": EMAIL})["token"]
    claimed = system.public.post("/api/auth/invitations/accept", {"token": token, "password": PASSWORD}, expect=201)[
        "user"
    ]
    assert (claimed["id"], claimed["emailVerified"]) == (squatted["id"], True)
    stranger.get("/api/auth/me", expect=401)
    system.social_user(EMAIL)  # linking leaves the proven password alone
    assert system.login(EMAIL)["user"]["id"] == claimed["id"]


def test_a_claim_drops_the_identity_that_the_user_was_created_with(system):
    squatted = system.user(EMAIL, identity={"provider": "github", "subject": "stranger"}, password="the stranger's")
    token = system.api.post("/api/admin/invitations", {"email": EMAIL})["token"]
    acceptance = {"token": token, "password": PASSWORD}
    system.api.post(path(squatted, "/deactivate"))
    system.public.post("/api/auth/invitations/accept", acceptance, expect=409)
    system.api.post(path(squatted, "/reactivate"))
    claimed = system.public.post("/api/auth/invitations/accept", acceptance)["user"]
    assert [each["provider"] for each in claimed["identities"]] == ["password"]


@pytest.mark.parametrize("owner_first", [True, False])
def test_a_linked_users_password_does_not_follow_its_primary_to_someone_elses_address(system, owner_first):
    stranger = system.social_user("stranger@example.com")
    system.user("stranger@example.com", emailVerified=True, password=PASSWORD)
    system.api.patch(path(stranger), {"email": EMAIL})
    steps = [lambda: system.social_user(EMAIL), lambda: system.api.patch(path(stranger), {"emailVerified": True})]
    for step in steps if owner_first else steps[::-1]:
        step()
    system.login("stranger@example.com", expect=401)


def test_a_password_that_a_link_drops_is_announced_and_audited(system):
    user = system.sign_up(EMAIL)
    system.api.patch(path(user), {"emailVerified": True})
    system.social_user(EMAIL)
    system.social_user(EMAIL)
    system.login(EMAIL, expect=401)
    (event,) = system.events(type="password.updated")
    (entry,) = system.api.every("/api/admin/logs", type="scp")
    assert (event["aggregateId"], event["data"]) == (user["id"], {"reason": "removed"})
    assert entry["userId"] == user["id"] and "removed" in entry["description"]
