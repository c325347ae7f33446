"""Encrypts secrets with KMS, bound to their owner, and remembers what it has decrypted."""

import hashlib
import os
import threading
from collections import OrderedDict
from typing import TYPE_CHECKING, Literal, NamedTuple

from authwire.aws.clients import Aws

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM

MAX_PLAINTEXT_BYTES = 4096  # the most that KMS takes. A longer text is encrypted with a key that KMS encrypts
_ENVELOPE = b"envelope:"  # then two bytes for the length of the encrypted key, that key, and the AES-GCM ciphertext
_NONCE = bytes(12)  # each key is used once
_BARRED = b"needs-0.3.0:"  # the trigger `bar_earlier_releases` puts it before a secret
_CACHE_BYTES = 32 * 1024 * 1024  # over 100,000 secrets of the usual length
_ENTRY_BYTES = 250  # what the cache spends on an entry, beside its text


class Owner(NamedTuple):
    """Whose secret this is. A ciphertext copied to another row does not decrypt."""

    tenant_id: str
    kind: Literal["endpoint", "hook"]
    id: str

    def context(self) -> dict[str, str]:
        return {"tenant": self.tenant_id, self.kind: self.id}


class Vault:
    def __init__(self, aws: Aws, key_id: str) -> None:
        self._aws = aws
        self._key_id = key_id
        # A new secret is a new ciphertext, so this cache is never stale. The least recently used comes first.
        self._plaintexts: OrderedDict[bytes, str] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def encrypt(self, owner: Owner, plaintext: str) -> bytes:
        data = plaintext.encode()
        if len(data) <= MAX_PLAINTEXT_BYTES:
            return self._kms_encrypt(owner, data)
        key = os.urandom(32)
        sealed_key = self._kms_encrypt(owner, key)
        return _ENVELOPE + len(sealed_key).to_bytes(2) + sealed_key + _cipher(key).encrypt(_NONCE, data, None)

    def knows(self, owner: Owner, ciphertext: bytes) -> bool:
        return _key(owner, ciphertext) in self._plaintexts

    def decrypt(self, owner: Owner, ciphertext: bytes) -> str:
        key = _key(owner, ciphertext)
        with self._lock:
            if key in self._plaintexts:
                self._plaintexts.move_to_end(key)
                return self._plaintexts[key]
        plaintext = self._open(owner, ciphertext.removeprefix(_BARRED)).decode()
        with self._lock:
            if key not in self._plaintexts:
                self._plaintexts[key] = plaintext
                self._bytes += _size(plaintext)
            while self._bytes > _CACHE_BYTES:
                self._bytes -= _size(self._plaintexts.popitem(last=False)[1])
        return plaintext

    def _open(self, owner: Owner, ciphertext: bytes) -> bytes:
        if not ciphertext.startswith(_ENVELOPE):
            return self._kms_decrypt(owner, ciphertext)
        rest = ciphertext.removeprefix(_ENVELOPE)
        end = 2 + int.from_bytes(rest[:2])
        return _cipher(self._kms_decrypt(owner, rest[2:end])).decrypt(_NONCE, rest[end:], None)

    def _kms_encrypt(self, owner: Owner, data: bytes) -> bytes:
        answer = self._aws.kms.encrypt(KeyId=self._key_id, Plaintext=data, EncryptionContext=owner.context())
        return answer["CiphertextBlob"]

    def _kms_decrypt(self, owner: Owner, data: bytes) -> bytes:
        answer = self._aws.kms.decrypt(KeyId=self._key_id, CiphertextBlob=data, EncryptionContext=owner.context())
        return answer["Plaintext"]


def _cipher(key: bytes) -> "AESGCM":
    from cryptography.hazmat.primitives.ciphers.aead import AESGCM  # few processes need it

    return AESGCM(key)


def _key(owner: Owner, ciphertext: bytes) -> bytes:
    """A digest, since the two would take several times the room of the secret. No part of an owner has a NUL."""
    return hashlib.sha256("\0".join((*owner, "")).encode() + ciphertext).digest()


def _size(plaintext: str) -> int:
    return _ENTRY_BYTES + len(plaintext) * (1 if plaintext.isascii() else 4)
