"""The release took each spelling of an email for a different one. Its users keep their accounts, beside ours."""

import unicodedata

from authwire.identity import throttle
from tests.releases.deployment import deployed
from tests.support.system import Client

USERS = "/api/admin/users"
COMPOSED, PUNYCODE = "zoë@bücher.example", "zoë@xn--bcher-kva.example"
DECOMPOSED = unicodedata.normalize("NFD", COMPOSED)


def test_users_of_either_release_sign_in_to_their_own_accounts_on_both(aws, postgres, secrets, tmp_path):
    with deployed(aws, postgres, secrets, tmp_path) as deployment:
        old, new, ids = deployment.released, deployment.current, {}

        def create(side, email, expect=201, **fields):
            body = {"email": email, "password": f"for {email}", "emailVerified": True, **fields}
            ids.setdefault(email, side.api().post(USERS, body, expect=expect).get("id"))

        def login(side, email, password=None, expect=None):
            body = {"email": email, "password": password or f"for {email}"}
            return Client(side.url).post("/api/auth/login", body, expect=expect).get("user", {}).get("id")

        create(old, COMPOSED, username="zoë")
        create(old, DECOMPOSED, username=DECOMPOSED.partition("@")[0])
        new.migrate()
        create(old, PUNYCODE)
        create(old, "ada@xn--bcher-kva.example")
        create(new, unicodedata.normalize("NFD", "renée@example.com"))
        old.api().post("/api/admin/hooks", {"trigger": "session.pre_create", "template": "account-linking"})
        assert len(set(ids.values())) == 5
        for side in (new, old):
            assert {email: login(side, email) for email in ids} == ids

        # Each of a pair can still be changed, and a new identity joins the one with its own spelling.
        twin = f"{USERS}/{ids[DECOMPOSED]}"
        new.api().patch(twin, {"name": "Zoë", "password": f"for {DECOMPOSED}"})
        social = {"email": DECOMPOSED, "emailVerified": True, "identity": {"provider": "google", "subject": "1"}}
        assert new.api().post(USERS, social)["linkedTo"] == ids[DECOMPOSED]
        assert len(new.api().every(USERS, email=PUNYCODE)) == 4

        # What the release writes after the migration is found under any spelling.
        ada = ids["ada@xn--bcher-kva.example"]
        assert login(new, "ada@bücher.example", "for ada@xn--bcher-kva.example") == ada
        old.api().patch(f"{USERS}/{ada}", {"email": "ada@xn--mller-kva.example"})
        assert login(new, "ada@müller.example", "for ada@xn--bcher-kva.example") == ada
        create(new, "ada@müller.example", expect=409)
        create(new, "ada@bücher.example")

        # Signing in to one of a pair buys no more guesses at the other.
        for _ in range(throttle.MAX_FAILURES):
            login(new, COMPOSED, "a wrong guess", expect=401)
            assert login(new, DECOMPOSED) == ids[DECOMPOSED]
        login(new, COMPOSED, expect=429)
