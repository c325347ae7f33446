"""Signs JWTs with the asymmetric KMS key, and publishes its public half."""

import base64
import hashlib
from functools import cached_property
from typing import Any

from authwire.aws.clients import Aws
from authwire.values import jsontext

MAX_SIGNED_BYTES = 4096  # what KMS will sign


class TokenTooLarge(ValueError):
    pass


class Signer:
    def __init__(self, aws: Aws, key_id: str, issuer: str) -> None:
        self._aws = aws
        self._key_id = key_id
        self._issuer = issuer
        self._kid = _encode(hashlib.sha256(key_id.encode()).digest()[:16])

    def issuer(self, tenant_id: str) -> str:
        """Tenants share the key, so the issuer is what keeps their tokens apart."""
        return f"{self._issuer}/t/{tenant_id}"

    def sign(self, claims: dict[str, Any]) -> str:
        header = {"alg": "RS256", "typ": "JWT", "kid": self._kid}
        signed = ".".join(_encode(jsontext.dumps(part).encode()) for part in (header, claims))
        if len(signed) > MAX_SIGNED_BYTES:
            raise TokenTooLarge(f"makes a token of {len(signed):,} bytes; the limit is {MAX_SIGNED_BYTES:,}")
        answer = self._aws.kms.sign(
            KeyId=self._key_id,
            Message=signed.encode(),
            MessageType="RAW",
            SigningAlgorithm="RSASSA_PKCS1_V1_5_SHA_256",
        )
        return f"{signed}.{_encode(answer['Signature'])}"

    @cached_property
    def jwk(self) -> dict[str, str]:
        modulus, exponent = _rsa_numbers(self._aws.kms.get_public_key(KeyId=self._key_id)["PublicKey"])
        return {
            "kty": "RSA",
            "use": "sig",
            "alg": "RS256",
            "kid": self._kid,
            "n": _encode(modulus),
            "e": _encode(exponent),
        }


def _encode(raw: bytes) -> str:
    return base64.urlsafe_b64encode(raw).decode().rstrip("=")


def _rsa_numbers(public_key: bytes) -> tuple[bytes, bytes]:
    # A SubjectPublicKeyInfo is SEQUENCE(algorithm, BIT STRING(SEQUENCE(n, e))). Reading these two
    # numbers from KMS's own answer spares a cold start the loading of `cryptography`.
    (info,) = _der_contents(public_key)
    _, bits = _der_contents(info)
    (numbers,) = _der_contents(bits[1:])
    modulus, exponent = _der_contents(numbers)
    return modulus.lstrip(b"\0"), exponent.lstrip(b"\0")


def _der_contents(der: bytes) -> list[bytes]:
    """The content of each element in a run of DER elements."""
    contents = []
    while der:
        start, length = 2, der[1]
        if length & 0x80:
            start += length & 0x7F
            length = int.from_bytes(der[2:start])
        contents.append(der[start : start + length])
        der = der[start + length :]
    return contents
