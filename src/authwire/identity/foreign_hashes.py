"""Password hashes that another system made.

They are stored as Django writes them, with the scheme's name first, so an imported Argon2 hash is never taken for ours.
"""

import hashlib
import hmac
import re
from base64 import b64decode, b64encode
from typing import Annotated

from pydantic import AfterValidator, Field, StringConstraints

# Anyone who knows the email can make the API compute the hash, so these limits keep that to a few seconds.
_MAX_BCRYPT_COST = 14
_MAX_PBKDF2_ITERATIONS = 5_000_000
_MAX_ARGON2_KIB = 256 * 1024
_MAX_ARGON2_WORK = 4 * _MAX_ARGON2_KIB  # memory times passes
_MAX_ARGON2_PASSES = 32
_MAX_ARGON2_LANES = 16
_BCRYPT_BYTES = 72

_ARGON2 = re.compile(
    r"(?:argon2)?(?P<head>\$argon2(?:id|i|d)(?:\$v=(?:16|19))?)\$(?P<costs>[mtp]=[1-9]\d*(?:,[mtp]=[1-9]\d*){2})"
    r"\$(?P<salt>[A-Za-z0-9+/]{11,})=*\$(?P<digest>[A-Za-z0-9+/]{16,})=*",
    re.ASCII,
)
# The salt's last character holds two bits, and the library refuses one with any other bit set.
_BCRYPT = re.compile(
    r"(?:(?P<scheme>bcrypt|bcrypt_sha256)\$)?(?P<hash>\$2[aby]\$(?P<cost>\d\d)\$[./A-Za-z0-9]{21}[.Oeu][./A-Za-z0-9]{31})",
    re.ASCII,
)
_PBKDF2 = re.compile(
    r"pbkdf2_(?P<name>sha256|sha1)\$(?P<iterations>[1-9]\d*)\$(?P<salt>[^$]+)\$(?P<digest>[A-Za-z0-9+/]+=*)", re.ASCII
)
_UNUSABLE = re.compile(r"!([A-Za-z0-9]{40})?")  # Django's mark for a user who has no password
_ANY_HASH = re.compile(r"\w*\$[\w-]*\$\S{20,}|\$[PHS]\$\S{30,}|\{[\w-]+\}\S{20,}|(?:[0-9a-fA-F]{8}){4,}", re.ASCII)


def _stored_form(given: str) -> str | None:
    """Check a hash and return it as it is stored, or None for "no password". No error message quotes the hash."""
    if found := _ARGON2.fullmatch(given):
        return _argon2_form(found)
    if found := _BCRYPT.fullmatch(given):
        _require_within("bcrypt's cost", int(found["cost"]), 4, _MAX_BCRYPT_COST)
        return f"{found['scheme'] or 'bcrypt'}${found['hash']}"
    if found := _PBKDF2.fullmatch(given):
        _require_within("PBKDF2's iterations", int(found["iterations"]), 1, _MAX_PBKDF2_ITERATIONS)
        if len(_decoded(found["digest"])) != hashlib.new(found["name"]).digest_size:
            raise ValueError("is cut short or damaged")
        return given
    if _UNUSABLE.fullmatch(given):
        return None
    raise ValueError("must be a whole Argon2, bcrypt ($2a$, $2b$ or $2y$) or Django PBKDF2 hash")


ForeignHash = Annotated[
    str,
    StringConstraints(strip_whitespace=True, max_length=512),
    AfterValidator(_stored_form),
    Field(description="From another system: Argon2, bcrypt or Django's PBKDF2. It is replaced at the first sign-in."),
]


def is_foreign(stored: str) -> bool:
    return not stored.startswith("$")


def resembles_hash(text: str) -> bool:
    """Whether the text looks like a password hash of any scheme, supported or not."""
    return any(pattern.fullmatch(text.strip()) for pattern in (_ANY_HASH, _UNUSABLE))


def matches(password: str, stored: str) -> bool:
    """The password is taken as typed, since that is what the other system hashed."""
    secret = password.encode()
    scheme, _, rest = stored.partition("$")
    if scheme == "argon2":
        return _matches_argon2(secret, f"${rest}")
    if scheme == "bcrypt":
        return _matches_bcrypt(secret, rest)
    if scheme == "bcrypt_sha256":
        return _matches_bcrypt(hashlib.sha256(secret).hexdigest().encode(), rest)
    iterations, salt, digest = rest.split("$")
    computed = hashlib.pbkdf2_hmac(scheme.removeprefix("pbkdf2_"), secret, salt.encode(), int(iterations))
    return hmac.compare_digest(computed, _decoded(digest))


def _matches_argon2(secret: bytes, encoded: str) -> bool:
    from argon2 import PasswordHasher
    from argon2.exceptions import VerifyMismatchError

    try:
        return PasswordHasher().verify(encoded, secret)
    except VerifyMismatchError:
        return False


def _matches_bcrypt(secret: bytes, encoded: str) -> bool:
    """bcrypt reads 72 bytes. It fills them by repeating the password after a NUL, so `a` would equal `a NUL a`."""
    import bcrypt

    return bcrypt.checkpw(secret[:_BCRYPT_BYTES], encoded.encode()) and b"\0" not in secret


def _argon2_form(found: re.Match[str]) -> str:
    """Rewrite a hash as the reference library reads it. Others order the costs differently, or pad the Base64."""
    costs = {each[0]: int(each[2:]) for each in found["costs"].split(",")}
    if len(costs) < 3:
        raise ValueError("must give each of Argon2's m, t and p once")
    memory, passes, lanes = costs["m"], costs["t"], costs["p"]
    _require_within("Argon2's p", lanes, 1, _MAX_ARGON2_LANES)
    _require_within("Argon2's m", memory, 8 * lanes, _MAX_ARGON2_KIB)
    _require_within("with this m, Argon2's t", passes, 1, min(_MAX_ARGON2_PASSES, _MAX_ARGON2_WORK // memory))
    if any(b64encode(_decoded(part)).decode().rstrip("=") != part for part in (found["salt"], found["digest"])):
        raise ValueError("is cut short or damaged")
    return f"argon2{found['head']}$m={memory},t={passes},p={lanes}${found['salt']}${found['digest']}"


def _decoded(base64: str) -> bytes:
    try:
        return b64decode(base64 + "==")
    except ValueError:
        raise ValueError("is cut short or damaged") from None


def _require_within(what: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise ValueError(f"{what} must be from {least:,} to {most:,}, and is {value:,}")
