"""Finding users: the list's filters, and the holder that a duplicate's 409 names."""

import unicodedata
from functools import partial

import pytest

from tests.support.reads import rows_read
from tests.support.system import PASSWORD

USERS, ADA = "/api/admin/users", "ada@example.com"
GOOGLE = {"provider": "google", "subject": "Ab1"}


def found(system, **query):
    return [each["email"] for each in system.api.every(USERS, **query)]


def decomposed(text):
    return unicodedata.normalize("NFD", text)


@pytest.fixture
def elsewhere(system):
    system.api.post("/api/admin/tenants", {"id": "other"})
    return system.client(system.root_key, "other")


def test_by_identity_and_by_username(system, elsewhere):
    elsewhere.post(USERS, {"email": "twin@example.com", "identity": GOOGLE, "username": "ada"})
    system.user(ADA, identity=GOOGLE, username="Ada")
    system.user("zoë@example.com", username="Zoë")
    for query, emails in [
        (GOOGLE, [ADA]),
        (GOOGLE | {"subject": "ab1"}, []),
        (GOOGLE | {"provider": "github"}, []),
        ({"provider": "password", "subject": decomposed("ZOË@example.com")}, ["zoë@example.com"]),
        ({"username": " ADA "}, [ADA]),
        ({"username": "ad"}, []),
        ({"username": decomposed("ZOË")}, ["zoë@example.com"]),
        (GOOGLE | {"username": "ada", "q": "a", "email": ADA, "status": "active"}, [ADA]),
        (GOOGLE | {"username": "Zoë"}, []),
    ]:
        assert found(system, **query) == emails, query


def test_a_bad_filter_is_named(system):
    for query, field in [
        ({"provider": "google"}, "subject"),
        ({"subject": "1"}, "provider"),
        ({"q": " "}, "q"),
        ({"q": "a" * 321}, "q"),
        ({"q": "a\0"}, "q"),
        ({"username": "\0"}, "username"),
    ]:
        assert system.api.get(USERS, expect=400, **query)["error"]["message"].startswith(f"{field}: ")


def test_q_is_the_start_of_an_email_name_or_username_and_only_text(system, elsewhere):
    elsewhere.post(USERS, {"email": "ada@elsewhere.example"})
    longest = "".join(chr(0x20000 + 37 * each) for each in range(1024))  # too varied for Postgres to compress
    people = {
        "Ada@example.com": {"name": "Ada Lovelace", "username": "ada"},
        "b@example.com": {"name": "Adam"},
        "c@example.com": {"username": "ADAMANT"},
        "a_b@example.com": {"name": "100% \\ 'sure'"},
        "e@bücher.example": {"name": "Émile", "username": "Жук"},
        "f@example.com": {"name": "Οδυσσέας"},
        "g@example.com": {"name": longest},
    }
    ada, adam, adamant, odd, emile, odysseus, long = (system.user(e, **rest)["email"] for e, rest in people.items())
    for q, emails in {
        "aDa": [ada, adam, adamant],
        " ada l": [ada],
        "ada@EXAMPLE.com": [ada],
        "lovelace": [],
        "example": [],
        "a_": [odd],
        "_": [],
        "%": [],
        "a%": [],
        "100% \\ '": [odd],
        "\\": [],
        decomposed("éM"): [emile],
        "жУ": [emile],
        "e@xn--bcher-kva.example": [emile],
        "ΟΔΥΣ": [odysseus],
        longest[:320]: [long],
    }.items():
        assert found(system, q=q, limit=2) == emails, q


def test_no_filter_reads_a_large_directory(system):
    system.user(ADA, name="Lovelace", username="countess", identity=GOOGLE)
    system.sql(
        """
        WITH made AS (
            INSERT INTO authwire.users (id, tenant_id, email, email_key, email_verified, username, username_key,
                                        status, standard_attributes, custom_attributes, created_at, updated_at)
            SELECT gen_random_uuid(), 'default', n || '@a.test', n || '@a.test', false, 'u' || n, 'u' || n, 'active',
                   json_build_object('name', 'Name ' || n), '{}', now(), now()
            FROM generate_series(1, 5000) AS n RETURNING id, email)
        INSERT INTO authwire.identities (id, tenant_id, user_id, provider, subject, unproven)
        SELECT id, 'default', id, 'google', email, false FROM made;
        ANALYZE authwire.users, authwire.identities;
        SELECT pg_stat_force_next_flush()
        """
    )
    (runtime,) = system.runtimes
    searches = [{"q": each} for each in ("ada", "love", "count", "nobody", "name", "4321")]
    for query in (*searches, GOOGLE, {"username": "countess"}):
        assert rows_read(runtime.db, partial(system.api.get, USERS, limit=5, **query)) < 100, query


def holder(client, method, path, body):
    return client.call(method, path, body, expect=409)["error"]["info"].get("userId")


def test_an_admin_is_told_who_holds_a_duplicate(system):
    by_email, by_identity, by_name, other = (
        system.user("zoë@example.com", emailVerified=True)["id"],
        system.user(ADA, identity=GOOGLE)["id"],
        system.user(username="Zoë")["id"],
        f"{USERS}/{system.user()['id']}",
    )
    for method, path, body, expected in [
        ("POST", USERS, {"email": "ZOË@example.com", "username": "zoë"}, by_email),
        ("POST", USERS, {"email": "zoë@example.com", "identity": GOOGLE}, by_identity),
        (
            "POST",
            USERS,
            {"email": "zoë@example.com", "identity": GOOGLE | {"subject": "2"}, "username": "zoë"},
            by_name,
        ),
        ("POST", USERS, {"email": "zoë@example.com", "id": by_name}, by_name),
        ("PATCH", other, {"email": "zoë@example.com"}, by_email),
        ("PATCH", other, {"email": decomposed("zoë@example.com")}, by_email),
        ("PATCH", other, {"email": "free@example.com", "username": decomposed("zoë")}, by_name),
        ("POST", f"{other}/identities", GOOGLE, by_identity),
        ("POST", "/api/admin/invitations", {"email": "zoë@example.com"}, by_email),
    ]:
        assert holder(system.api, method, path, body) == expected, body


def test_a_user_is_not_told(system):
    invitation = system.api.post("/api/admin/invitations", {"email": ADA})
    system.user(ADA, username="ada", emailVerified=True)
    system.sign_up("eve@example.com")
    eve = system.signed_in("eve@example.com")
    for method, route, body in [
        ("POST", "signup", {"email": ADA, "password": PASSWORD}),
        ("POST", "signup", {"email": "new@example.com", "password": PASSWORD, "username": "ada"}),
        ("POST", "invitations/accept", {"token": invitation["token"], "password": PASSWORD}),
        ("PATCH", "me", {"username": "ada"}),
    ]:
        assert holder(eve, method, f"/api/auth/{route}", body) is None


def test_the_winner_of_a_race_is_named_and_another_conflict_names_nobody(system, receiver):
    def meanwhile(trigger, action):
        def answer(_request):
            gate.answer({"is_allowed": True})
            action()
            return {"is_allowed": True}

        gate = receiver(answer)
        system.hook(trigger, gate)

    meanwhile("user.pre_create", partial(system.user, ADA, username="ada"))
    named = holder(system.api, "POST", USERS, {"email": ADA})
    assert [named] == [each["id"] for each in system.api.every(USERS)]

    path = f"{USERS}/{named}"
    meanwhile("user.profile.pre_update", partial(system.api.patch, path, {"name": "First"}))
    assert holder(system.api, "PATCH", path, {"email": ADA, "username": "ada", "name": "Second"}) is None
