"""Encrypts secrets with KMS, bound to their owner, and remembers what it has decrypted."""

from functools import lru_cache
from typing import Literal, NamedTuple

from authwire.infra.aws import Aws

MAX_PLAINTEXT_BYTES = 4096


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
        # A new secret is a new ciphertext, so this cache is never stale.
        self.decrypt = lru_cache(maxsize=8192)(self._decrypt)

    def encrypt(self, owner: Owner, plaintext: str) -> bytes:
        answer = self._aws.kms.encrypt(
            KeyId=self._key_id, Plaintext=plaintext.encode(), EncryptionContext=owner.context()
        )
        return answer["CiphertextBlob"]

    def _decrypt(self, owner: Owner, ciphertext: bytes) -> str:
        answer = self._aws.kms.decrypt(KeyId=self._key_id, CiphertextBlob=ciphertext, EncryptionContext=owner.context())
        return answer["Plaintext"].decode()
