"""Ed25519 keys, and the `v2a` signatures of Standard Webhooks that they make."""

import base64
import hashlib
import os

_PRIVATE_PREFIX = "whsk_"
_PUBLIC_PREFIX = "whpk_"


def generate() -> str:
    return _PRIVATE_PREFIX + _text(os.urandom(32))


class PrivateKey:
    def __init__(self, text: str) -> None:
        # Imported here, so that a process with no asymmetric endpoint never pays for it.
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

        self._key = Ed25519PrivateKey.from_private_bytes(base64.b64decode(text.removeprefix(_PRIVATE_PREFIX)))

    @property
    def public_key(self) -> str:
        return _PUBLIC_PREFIX + _text(self._key.public_key().public_bytes_raw())

    def sign(self, endpoint_id: str, webhook_id: str, timestamp: str, body: bytes) -> str:
        digest = hashlib.sha256(f"{endpoint_id}.{webhook_id}.{timestamp}.".encode() + body).digest()
        return "v2a," + _text(self._key.sign(digest))


def _text(raw: bytes) -> str:
    return base64.b64encode(raw).decode()
