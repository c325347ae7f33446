"""Signing secrets: what makes a good one, and how one replaces another."""

import base64
import hmac
import os
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from authwire.aws.vault import Owner, Vault
from authwire.infra.clock import Clock
from authwire.infra.errors import ValidationError
from authwire.verification import SECRET_PREFIX, decode_secret

_KEY_BYTES = 32
_FEWEST_BYTES = 24  # the least that Standard Webhooks allows, and what some other senders generate
_OVERLAP_SECONDS = 600
_ADVICE = "make one with `openssl rand -base64 32`, or leave it out to have one generated"


def _checked(secret: str) -> str:
    try:
        size = len(decode_secret(secret))
    except ValueError:
        raise ValueError(f"must be base64, optionally after whsec_; {_ADVICE}") from None
    if size < _FEWEST_BYTES:
        raise ValueError(f"decodes to {size} bytes, but at least {_FEWEST_BYTES} are needed; {_ADVICE}")
    return secret.strip()


Secret = Annotated[
    str,
    Field(max_length=1024, description="Base64 of at least 24 bytes, optionally after `whsec_`."),
    AfterValidator(_checked),
]
Overlap = Annotated[int, Field(ge=0, le=86400, description="How long a replaced secret works. The default is 600.")]


def generate() -> str:
    return SECRET_PREFIX + base64.b64encode(os.urandom(_KEY_BYTES)).decode()


@dataclass(frozen=True)
class Sealed:
    """An endpoint's or a hook's secrets, as its row holds them."""

    secret: bytes | None
    old_secret: bytes | None = None
    old_secret_until: datetime | None = None

    def in_force(self, now: datetime) -> list[bytes]:
        """Newest first."""
        overlapping = self.old_secret_until is not None and now < self.old_secret_until
        return [each for each in (self.secret, self.old_secret if overlapping else None) if each]

    def rotated(
        self, vault: Vault, owner: Owner, clock: Clock, secret: str | None, overlap_seconds: int | None
    ) -> "Sealed":
        """After a change that gave `secret` and `overlapSeconds`, either of which may be absent."""
        if secret is None:
            if overlap_seconds is not None:
                raise ValidationError("overlapSeconds: must come with a secret")
            return self
        if self.secret and hmac.compare_digest(vault.decrypt(owner, self.secret), secret):
            return Sealed(self.secret) if overlap_seconds == 0 else self
        sealed = vault.encrypt(owner, secret)
        if overlap_seconds == 0 or not self.secret:
            return Sealed(sealed)
        return Sealed(sealed, self.secret, clock.now() + clock.scaled(overlap_seconds or _OVERLAP_SECONDS))
