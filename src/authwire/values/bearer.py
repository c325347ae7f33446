"""Random bearer tokens, of which only a hash is stored. They are too long to guess, so SHA-256 will do."""

import hashlib
import secrets


def generate(prefix: str) -> str:
    return f"{prefix}_{secrets.token_urlsafe(32)}"


def digest(token: str) -> bytes:
    return hashlib.sha256(token.strip().encode(errors="replace")).digest()
