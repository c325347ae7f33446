"""One email or username is one account however it is spelled, and two mailboxes are never one."""

import unicodedata
from contextlib import closing
from functools import partial

import pytest

from authwire.db import migrations
from authwire.db.database import EVERYTHING, Database, Scope, connect
from authwire.identity import store, throttle
from authwire.values.names import comparable
from tests.support.receiver import wait_until
from tests.support.system import PASSWORD, at_once

USERS = "/api/admin/users"
nfd = partial(unicodedata.normalize, "NFD")
ZOE, ZOE_APART = "zoë@bücher.example", nfd("zoë@xn--bcher-kva.example")

SAME = [
    ("zoë@example.com", nfd("ZOË@example.com")),
    ("ada@bücher.example", "ada@XN--BCHER-KVA.example"),
    ("bob@xn--bcher-kva.xn--p1ai", nfd("bob@BÜCHER.xn--p1ai")),
    ("vi\u1ec7t@example.com", "vi\u00ea\u0323t@example.com"),  # half composed
    ("한글@example.com", nfd("한글@example.com")),
]
DIFFERENT = [
    ("straße@example.com", "strasse@example.com"),
    ("ada@straße.example", "ada@strasse.example"),
    ("bob@straße.example", "bob@xn--strae-oqa.example"),  # IDNA 2003 sends the first to strasse.example
    ("ada@aςb.example", "ada@a\u03c3b.example"),
    ("\u0131van@example.com", "Ivan@example.com"),
    ("\u0130lke@example.com", "ilke@example.com"),
    ("ada@g\u0131thub.example", "ada@github.example"),
    ("\N{KELVIN SIGN}äte@example.com", "käte@example.com"),
    ("\N{ANGSTROM SIGN}sa@example.com", "åsa@example.com"),
    ("ä\N{GREEK VARIA}b@example.com", "ä`b@example.com"),
    ("\uff41da@example.com", "ada@example.com"),
    ("eve@\uff45xample.com", "eve@example.com"),
    ("\ufb01n@example.com", "fin@example.com"),
    ("xn--bcher-kva@example.com", "bücher@example.com"),
    ("sam@xn--example-.com", "sam@example.com"),
    ("sam@xn--.com", "sam@xn--99999999.com"),
    ("sam@bücher.example", "sam@bächer.example"),
]


def found(system, email):
    return [each["id"] for each in system.api.every(USERS, email=email)]


@pytest.mark.parametrize(("one", "other"), SAME)
def test_spellings_of_an_email_are_one_account(system, one, other):
    user = system.sign_up(one)
    system.public.post("/api/auth/signup", {"email": other, "password": PASSWORD}, expect=409)
    system.api.patch(f"{USERS}/{system.user()['id']}", {"email": other}, expect=409)
    assert system.login(other)["user"]["id"] == user["id"] and user["email"] == one
    assert found(system, other) == [user["id"]]
    system.api.post(f"{USERS}/{user['id']}/sessions", {"subject": other}, expect=201)

    social = system.social_user(other, emailVerified=False)
    system.api.patch(f"{USERS}/{social['id']}", {"password": PASSWORD}, expect=409)
    system.api.post(f"{USERS}/{social['id']}/identities", {"provider": "password", "subject": one}, expect=409)


def test_different_mailboxes_stay_apart(system):
    users = {email: system.user(email, emailVerified=True) for pair in DIFFERENT for email in pair}
    for email, user in users.items():
        assert (found(system, email), user["linkedTo"]) == ([user["id"]], None), email


def test_linking_and_invitations(system):
    squatter = system.sign_up(ZOE)
    token = system.api.post("/api/admin/invitations", {"email": ZOE_APART})["token"]
    owner = system.public.post("/api/auth/invitations/accept", {"token": token, "password": "the owner's own"})
    assert owner["user"]["id"] == squatter["id"]
    system.api.post("/api/admin/invitations", {"email": ZOE_APART}, expect=409)
    assert system.social_user(ZOE_APART)["linkedTo"] == squatter["id"]


def test_respelling_an_email_is_no_change_of_address(system):
    user = system.user(ZOE, emailVerified=True, password=PASSWORD)
    changed = system.api.patch(f"{USERS}/{user['id']}", {"email": ZOE_APART})
    assert changed["emailVerified"] and changed["identities"][0]["subject"] == ZOE_APART
    assert system.login(ZOE)["user"]["id"] == user["id"]


@pytest.mark.parametrize("is_known", [True, False])
def test_spellings_share_their_guesses(system, is_known):
    if is_known:
        system.sign_up(ZOE_APART)
    for number in range(throttle.MAX_FAILURES):
        system.login((ZOE, ZOE_APART)[number % 2], "a wrong guess", expect=401)
    system.login(nfd(ZOE), expect=429)


def test_usernames(system):
    user = system.user(username="Zoë")
    system.api.post(USERS, {"email": "b@example.com", "username": nfd("zoë")}, expect=409)
    system.api.patch(f"{USERS}/{system.user()['id']}", {"username": nfd("zoë")}, expect=409)
    assert system.api.patch(f"{USERS}/{user['id']}", {"username": nfd("zoë")})["username"] == nfd("zoë")
    for name in ("käte", "\N{KELVIN SIGN}äte", "straße", "strasse"):
        system.user(username=name)


@pytest.mark.parametrize(
    "bodies",
    [
        [{"email": ZOE_APART}, {"email": nfd(ZOE)}],
        [{"email": "a@example.com", "username": "zoë"}, {"email": "b@example.com", "username": nfd("zoë")}],
    ],
    ids=["email", "username"],
)
def test_two_spellings_at_once_make_one_user(system, bodies):
    """Neither can commit until both are as far as they can get."""
    waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
    with system.connect() as blocker:
        blocker.execute("LOCK authwire.outbound_events IN SHARE MODE")

        def act(index):
            if index < len(bodies):
                return system.api.raw("POST", USERS, bodies[index]).status_code
            try:
                wait_until(lambda: system.sql(waiting)[0]["count"] == len(bodies))
            finally:
                blocker.commit()
            return 0

        assert sorted(at_once(3, act)) == [0, 201, 409]


@pytest.fixture
def db(postgres, encoding):
    """A migrated database in the test's `encoding`."""
    name = f"spellings_{encoding.lower()}"
    with connect(postgres.url()) as server:
        server.execute(f"CREATE DATABASE {name} TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'")
        with closing(Database(partial(connect, postgres.url(name)))) as database:
            migrations.migrate(database)
            yield database
        server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.mark.parametrize("encoding", ["UTF8", "SQL_ASCII"])
def test_lookups_use_their_indexes_in_any_encoding(db):
    db.run(
        """
        INSERT INTO authwire.users (id, tenant_id, email, email_key, username_key, email_verified, status,
            standard_attributes, custom_attributes, created_at, updated_at)
        SELECT gen_random_uuid(), 'default', key, key, split_part(key, '@', 1), true, 'active', '{}', '{}',
               now(), now()
        FROM unnest(%(keys)s::text[]) AS key
        """,
        keys=[ZOE, *(f"{number}@example.com" for number in range(1000))],
    )
    db.execute("ANALYZE authwire.users")
    with db.transaction():
        assert store.email_spellings(Scope(db, "default", EVERYTHING), comparable(ZOE_APART)) == [ZOE_APART, ZOE]
        assert store.taken_usernames(Scope(db, "default", EVERYTHING), [nfd("zoë")]) == {nfd("zoë")}
        for index in ("users_by_email_group", "users_by_username_group"):
            assert db.one(f"SELECT pg_stat_get_xact_numscans('authwire.{index}'::regclass) AS n")["n"] == 1


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_in_another_encoding_migrates_and_takes_events(db):
    for email in (ZOE, "zoe@xn--bcher-kva.example"):
        db.run("SELECT authwire.emit('user.created', 1, %(data)s::text)", data=f'{{"email": "{email}"}}')
    assert db.one("SELECT count(*) FROM authwire.outbound_events")["count"] == 2
