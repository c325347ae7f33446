"""Password hashes as they come from other systems. The sound ones are made by argon2-cffi, bcrypt and hashlib."""

import hashlib
import re
from base64 import b64encode

import argon2
import bcrypt
from hypothesis import given
from hypothesis import strategies as st

from authwire.identity import foreign_hashes, passwords
from authwire.identity.creation import UserDraft
from authwire.infra.errors import ValidationError
from tests.properties.strategies import damaged, marks, one_of, times

PASSWORD = "ﬁne Zoe\u0308"


def by_argon2(prefix, kind, version, lanes, salt, length):
    made = argon2.low_level.hash_secret(PASSWORD.encode(), salt, 1, 8 * lanes, lanes, length, kind, version)
    return prefix + made.decode()


def by_bcrypt(prefix, version, salt):
    secret = hashlib.sha256(PASSWORD.encode()).hexdigest() if "sha256" in prefix else PASSWORD
    return prefix + bcrypt.hashpw(secret.encode(), f"${version}$04${salt}".encode()).decode()


def by_pbkdf2(name, iterations, salt):
    digest = hashlib.pbkdf2_hmac(name, PASSWORD.encode(), salt.encode(), iterations)
    return f"pbkdf2_{name}${iterations}${salt}${b64encode(digest).decode()}"


hashes = st.one_of(
    st.builds(
        by_argon2,
        one_of("", "argon2"),
        one_of(*argon2.Type),
        one_of(16, 19),
        one_of(1, 2),
        st.binary(min_size=8, max_size=20),
        st.integers(12, 40),
    ),
    st.builds(
        by_bcrypt, one_of("", "bcrypt$", "bcrypt_sha256$"), one_of("2a", "2b", "2y"), one_of("." * 22, "a/9" * 7 + "u")
    ),
    st.builds(by_pbkdf2, one_of("sha256", "sha1"), st.integers(1, 99), st.text("aZ9 é=/", min_size=1, max_size=22)),
)


def stored(text):
    return UserDraft.read({"email": "ada@example.com", "passwordHash": text}).password_hash


def share_of_the_limit(kept):
    """What it would cost to check, where 1 is the most that docs/reference/import-files.md allows."""
    if kept.startswith("argon2$"):
        costs = argon2.extract_parameters(kept.removeprefix("argon2"))
        assert costs.time_cost <= 32 and costs.parallelism <= 16
        return costs.memory_cost * max(4, costs.time_cost) / 2**20
    if kept.startswith("bcrypt"):
        return 2 ** (int(kept.split("$")[3]) - 14)
    return int(kept.split("$")[1]) / 5_000_000


@times(0.5)
@given(hashes, one_of("", " ", "\r\n"))
def test_a_sound_hash_matches_its_password_and_is_never_taken_for_one(text, space):
    kept = stored(space + text + space)
    assert passwords.matches(PASSWORD, kept) and not passwords.matches(PASSWORD + " ", kept)
    assert " " in text or foreign_hashes.resembles_hash(space + text + space)


def renumbered(text, which, number):
    """With another version or cost."""
    numbers = list(re.finditer(r"(?<=[$=])\d+(?=[$,])", text))
    start, end = numbers[which % len(numbers)].span()
    return f"{text[:start]}{number}{text[end:]}"


numbers = one_of(0, "03", "05", 7, 14, 15, 16, 17, 32, 33, 2**18, 2**18 + 1, 5_000_000, 5_000_001, 2**32 + 8, "٣")


@times(4)
@given(damaged(hashes, marks("$=,+/.!01Am")) | st.builds(renumbered, hashes, st.integers(0, 3), numbers))
def test_a_damaged_hash_is_refused_unquoted_or_can_be_checked_within_the_limits(text):
    try:
        kept = stored(text)
    except ValidationError as refusal:
        assert re.match(r"passwordHash: .*(must|is cut short|contains|valid string)", refusal.message)
        assert text[-12:] not in f"{refusal.message} {refusal.info}"
        return
    assert foreign_hashes.is_foreign(kept) and stored(kept) == kept
    assert share_of_the_limit(kept) <= 1
    if share_of_the_limit(kept) < 0.005:
        assert passwords.matches("another", kept) is False
