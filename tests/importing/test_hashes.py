"""Hashes are made here by the real argon2-cffi, bcrypt and Django."""

import json
import unicodedata
from uuid import uuid4

import argon2
import bcrypt
import pytest
from django.contrib.auth import hashers

from authwire.identity import passwords
from authwire.identity.creation import UserDraft
from authwire.infra.errors import ValidationError
from tests.support.system import PASSWORD

USERS = "/api/admin/users"
TYPED = "ﬁne Zoe\u0308 ２"  # noqa: RUF001 - NFKC changes three parts of it


def by_bcrypt(password, prefix=b"2b"):
    return bcrypt.hashpw(password.encode()[:72], bcrypt.gensalt(4, prefix)).decode()


def by_argon2(password, kind=argon2.Type.ID, version=19, memory=64, passes=1):
    return argon2.low_level.hash_secret(
        password.encode(), b"sixteen byte salt", passes, memory, 1, 32, kind, version
    ).decode()


def by_django(hasher, password, **cheaper):
    vars(hasher).update(cheaper)
    return hasher.encode(password, hasher.salt())


def stored(given):
    return UserDraft.read({"email": "a@b.co", "passwordHash": given}).password_hash


def hash_in(system):
    (row,) = system.sql("SELECT password_hash, unproven FROM authwire.identities WHERE provider = 'password'")
    return row["password_hash"], row["unproven"]


MAKERS = {
    "2b": by_bcrypt,
    "2a": lambda password: by_bcrypt(password, b"2a"),
    "2y": lambda password: by_bcrypt(password).replace("$2b$", "$2y$"),
    "argon2id": argon2.PasswordHasher(memory_cost=64).hash,
    "argon2id at our own cost": lambda password: by_argon2(password, memory=19456, passes=2),
    "argon2i": lambda password: by_argon2(password, argon2.Type.I),
    "argon2d": lambda password: by_argon2(password, argon2.Type.D),
    "argon2 1.0": lambda password: by_argon2(password, version=16).replace("$v=16", ""),
    "argon2 reordered": lambda password: by_argon2(password).replace("t=1,p=1", "p=1,t=1") + "=",
    "django pbkdf2": lambda password: by_django(hashers.PBKDF2PasswordHasher(), password, iterations=1000),
    "django pbkdf2 sha1": lambda password: by_django(hashers.PBKDF2SHA1PasswordHasher(), password, iterations=1000),
    "django argon2": lambda password: by_django(hashers.Argon2PasswordHasher(), password, memory_cost=64),
    "django bcrypt": lambda password: by_django(hashers.BCryptPasswordHasher(), password, rounds=4),
    "django bcrypt sha256": lambda password: by_django(hashers.BCryptSHA256PasswordHasher(), password, rounds=4),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_a_hash_matches_only_the_password_as_it_was_typed(make):
    given = make(TYPED)
    assert passwords.matches(TYPED, stored(given))
    for other in (unicodedata.normalize("NFKC", TYPED), "", TYPED + " ", f"{TYPED}\0{TYPED}"):
        assert not passwords.matches(other, stored(given))
    for length in range(len(given.rstrip("="))):  # one that was cut short is refused, or at least can be checked
        try:
            cut = stored(given[:length])
        except ValidationError:
            continue
        assert not passwords.matches("another", cut)
        assert "argon2" in given  # only its digest may have any length


def test_a_long_password_is_cut_only_where_the_other_system_cut_it():
    long = "a" + "é" * 60  # byte 72 is the first half of a letter
    assert passwords.matches(long, stored(by_bcrypt(long)))
    whole = stored(MAKERS["django bcrypt sha256"](long))
    assert passwords.matches(long, whole) and not passwords.matches(long[:-1], whole)


def test_the_libraries_defaults_are_within_the_caps():
    assert stored(argon2.PasswordHasher().hash("x"))
    assert stored(by_django(hashers.Argon2PasswordHasher(), "x"))
    assert stored(MAKERS["django pbkdf2"]("x").replace("$1000$", f"${hashers.PBKDF2PasswordHasher.iterations}$"))
    assert stored(by_bcrypt("x").replace("$04$", f"${hashers.BCryptSHA256PasswordHasher.rounds}$"))
    assert stored(hashers.make_password(None)) is None


def test_bad_fields_are_a_400_that_names_them_and_quotes_no_hash(system):
    argon, pbkdf2 = by_argon2("x"), MAKERS["django pbkdf2"]("x")
    before = system.dump()
    for fields, words in [
        ({"passwordHash": by_bcrypt("x").replace("$04$", "$15$")}, "passwordHash: bcrypt's cost must be from 4 to 14"),
        ({"passwordHash": by_bcrypt("x").replace("$2b$", "$2x$")}, "passwordHash: must be a whole"),
        ({"passwordHash": pbkdf2.replace("$1000$", "$5000001$")}, "passwordHash: PBKDF2's iterations must"),
        ({"passwordHash": argon.replace("m=64", "m=262145")}, "passwordHash: Argon2's m must"),
        ({"passwordHash": argon.replace("m=64,t=1", "m=262144,t=5")}, "passwordHash: with this m, Argon2's t must"),
        ({"passwordHash": argon.replace("p=1", "p=17")}, "passwordHash: Argon2's p must"),
        ({"passwordHash": argon.replace("p=1", "t=1")}, "passwordHash: must give each"),
        ({"passwordHash": argon, "password": PASSWORD}, "passwordHash: give either"),
        ({"id": "42"}, "id: must be a UUID"),
        ({"createdAt": "2999-01-01T00:00:00Z"}, "createdAt: must be between"),
        ({"createdAt": "0001-01-01T00:00:00Z"}, "createdAt: must be between"),
    ]:
        error = system.api.post(USERS, {"email": "a@b.co", **fields}, expect=400)["error"]
        assert error["message"].startswith(words)
        assert fields.get("passwordHash", "no hash")[-20:] not in json.dumps(error)
    assert system.dump() == before


def test_a_user_keeps_their_id_and_time_and_an_id_is_taken_once(system):
    given = {"id": str(uuid4()), "createdAt": "2015-03-04T05:06:07.000Z"}
    user = system.user(**given)
    assert user.items() >= given.items() and user["updatedAt"] > "2025"
    system.api.post("/api/admin/tenants", {"id": "other"})
    before = system.dump()
    for api in (system.api, system.client(system.root_key, "other")):
        error = api.post(USERS, {"email": "b@b.co", "id": given["id"].upper()}, expect=409)["error"]
        assert error["message"] == "id: belongs to another user"
    assert system.dump() == before


@pytest.mark.parametrize("verified", [True, False])
def test_the_first_sign_in_replaces_the_hash_and_nothing_else(system, receiver, logs, verified):
    given, gate = by_bcrypt(TYPED), receiver({"is_allowed": True})
    system.hook("user.pre_create", gate)
    user = system.user("ada@example.com", passwordHash=given, emailVerified=verified)
    earlier = system.client(system.api.post(f"{USERS}/{user['id']}/sessions")["sessionToken"])
    system.login("ada@example.com", "a wrong password", expect=401)
    assert hash_in(system) == (f"bcrypt${given}", not verified)

    signed_in = system.login("ada@example.com", TYPED)
    own, unproven = hash_in(system)
    assert own.startswith("$argon2id$") and unproven is not verified
    assert signed_in["user"]["updatedAt"] == user["updatedAt"]
    assert system.event_types() == ["user.created", "session.created", "session.created"]
    earlier.get("/api/auth/me")
    system.login("ada@example.com", TYPED)
    assert hash_in(system)[0] == own
    said = json.dumps([user, signed_in, logs, gate.bodies, system.dump("identities")], default=str)
    assert given[-31:] not in said and own[-31:] not in said
