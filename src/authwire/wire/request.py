"""One outgoing request, and its signatures."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from hmac import HMAC
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from authwire import __version__
from authwire.events.model import Event
from authwire.signing.key_pairs import PrivateKey
from authwire.verification import decode_secret, keyed, sign
from authwire.wire.formats import Format, Signing
from authwire.wire.masking import Mask

if TYPE_CHECKING:
    from authwire.wire.transports import Transport

_LONG_CUSTOMER = 1024  # characters, once it is percent-encoded


@dataclass(frozen=True)
class Target:
    """An endpoint or a hook, with its URL resolved and its secrets decrypted."""

    id: str
    url: str
    transport: "type[Transport]"
    format: Format
    secrets: tuple[str, ...] = field(repr=False)  # the newest first
    headers: Mapping[str, str] = field(repr=False)
    service_token: str | None = field(repr=False)
    private_keys: tuple[PrivateKey, ...] = ()  # the newest first
    options: Mapping[str, Any] = field(default_factory=dict, repr=False)  # from the transport's `configure`

    @cached_property
    def keys(self) -> list[HMAC]:
        """For Standard Webhooks, which is keyed with each secret's decoded bytes."""
        return [keyed(decode_secret(secret)) for secret in self.secrets]

    @cached_property
    def text_keys(self) -> list[HMAC]:
        """For the formats' own signatures, which are keyed with its text."""
        return [keyed(secret.encode()) for secret in self.secrets]

    @cached_property
    def mask(self) -> Mask:
        return Mask(self.secrets, self.service_token, self.headers.items())

    def hide(self, text: str) -> str:
        return self.mask.text(text)


@dataclass(frozen=True, slots=True)
class Request:
    target: Target
    event: Event
    body: bytes
    delivery_id: str
    attempt: int = 1
    is_test: bool = False
    is_traced: bool = False  # whether it carries the event's `traceparent`, which a customer must not see

    def marks(self, *, is_cramped: bool = False) -> dict[str, str]:
        """Authwire's own headers, which every transport carries in some way.

        Where room is short and any text may go, a long customer has only its ASCII encoded. It decodes the same.
        """
        marks = {"X-Authwire-Test": "true"} if self.is_test else {}
        if customer := self.event.customer:
            encoded = quote(customer, safe="")
            if is_cramped and len(encoded) > _LONG_CUSTOMER:
                encoded = "".join(quote(each, safe="") if each.isascii() else each for each in customer)
            marks["X-Authwire-Customer"] = encoded
        traceparent = self.is_traced and self.event.traceparent
        if traceparent and not any(name.lower() == "traceparent" for name in self.target.headers):  # an invoker's wins
            marks["traceparent"] = traceparent
        return marks

    def signed_headers(self, secret_index: int = 0) -> dict[str, str]:
        """`webhook-signature` carries every secret and key; the format's own header, only the one chosen."""
        target, event_id = self.target, self.event.id
        now = str(int(time.time()))  # receivers compare it with their own clocks, so never a test's
        signing = Signing(self.body, target.text_keys[secret_index], self.delivery_id, target.service_token)
        signatures = [sign(key, event_id, now, self.body) for key in target.keys]
        signatures += [key.sign(target.id, event_id, now, self.body) for key in target.private_keys]
        return {
            **target.headers,
            "Content-Type": "application/json",
            "User-Agent": f"Authwire/{__version__}",
            "Idempotency-Key": event_id,
            "webhook-id": event_id,
            "webhook-timestamp": now,
            "webhook-signature": " ".join(signatures),
            **target.format.headers(self.event, signing),
            **self.marks(),
        }
