"""Argon2id, at OWASP's smallest recommended cost: a Lambda has little memory and often one core."""

import unicodedata
from functools import cache
from typing import TYPE_CHECKING

from authwire.identity import foreign_hashes
from authwire.infra import transactions

if TYPE_CHECKING:
    from argon2 import PasswordHasher

_MEMORY_KIB = 19456
_PASSES = 2
# Checked when there is no real hash, so that an unknown email takes the same work. Nothing hashes to it.
_DECOY = f"$argon2id$v=19$m={_MEMORY_KIB},t={_PASSES},p=1${'A' * 22}${'A' * 43}"


def hash_password(password: str) -> str:
    transactions.forbid("Password hashing")
    return _hasher().hash(_normalised(password))


def matches(password: str, password_hash: str | None) -> bool:
    from argon2.exceptions import VerifyMismatchError

    transactions.forbid("Password hashing")
    if password_hash and foreign_hashes.is_foreign(password_hash):
        return foreign_hashes.matches(password, password_hash)
    try:
        return _hasher().verify(password_hash or _DECOY, _normalised(password))
    except VerifyMismatchError:
        return False


def _normalised(password: str) -> str:
    """Keyboards differ in how they encode an accented letter."""
    return unicodedata.normalize("NFKC", password)


@cache
def _hasher() -> "PasswordHasher":
    from argon2 import PasswordHasher

    return PasswordHasher(time_cost=_PASSES, memory_cost=_MEMORY_KIB, parallelism=1)
