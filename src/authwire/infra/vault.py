"""Encrypts secrets with KMS, bound to their owner, and remembers what it has decrypted."""

import threading
from typing import Literal, NamedTuple

from authwire.infra.aws import Aws

MAX_PLAINTEXT_BYTES = 4096
_MOST_CACHED = 8192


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
        self._plaintexts: dict[tuple[Owner, bytes], str] = {}
        self._adding = threading.Lock()

    def encrypt(self, owner: Owner, plaintext: str) -> bytes:
        answer = self._aws.kms.encrypt(
            KeyId=self._key_id, Plaintext=plaintext.encode(), EncryptionContext=owner.context()
        )
        return answer["CiphertextBlob"]

    def knows(self, owner: Owner, ciphertext: bytes) -> bool:
        return (owner, ciphertext) in self._plaintexts

    def decrypt(self, owner: Owner, ciphertext: bytes) -> str:
        if known := self._plaintexts.get((owner, ciphertext)):
            return known
        answer = self._aws.kms.decrypt(KeyId=self._key_id, CiphertextBlob=ciphertext, EncryptionContext=owner.context())
        plaintext = answer["Plaintext"].decode()
        with self._adding:
            if len(self._plaintexts) >= _MOST_CACHED:
                del self._plaintexts[next(iter(self._plaintexts))]
            self._plaintexts[owner, ciphertext] = plaintext
        return plaintext
