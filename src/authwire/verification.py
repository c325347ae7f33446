"""Standard Webhooks signatures. Receivers import this, so it uses only the standard library."""

import base64
import binascii
import hmac
import json
import time
from collections.abc import Iterable
from typing import Any, Protocol

SECRET_PREFIX = "whsec_"


class VerificationError(Exception):
    """The request was not signed with the secret, or not recently."""


class Headers(Protocol):
    def items(self) -> Iterable[tuple[str, str]]: ...


def decode_secret(secret: str) -> bytes:
    """The key inside a secret: base64 in either alphabet, padded or not, optionally after `whsec_`."""
    text = secret.strip().removeprefix(SECRET_PREFIX).rstrip("=")
    try:
        key = base64.b64decode(text + "=" * (-len(text) % 4), altchars=b"-_", validate=True)
    except (binascii.Error, ValueError):
        raise ValueError("the secret is not base64") from None
    if not key:
        raise ValueError("the secret is empty")
    return key


def keyed(key: bytes) -> hmac.HMAC:
    """A hash to copy for each message, which is several times quicker than keying a new one."""
    return hmac.new(key, digestmod="sha256")


def sign(key: hmac.HMAC, webhook_id: str, timestamp: str, body: bytes) -> str:
    signature = key.copy()
    signature.update(f"{webhook_id}.{timestamp}.".encode(errors="replace") + body)
    return "v1," + base64.b64encode(signature.digest()).decode()


def verify(body: bytes | str, headers: Headers, secret: str | Iterable[str], *, tolerance: float = 300) -> Any:
    """Return the parsed body of a webhook, or raise `VerificationError`.

    `body` is the request's body exactly as received. `secret` is one secret or several, of which any
    may match. `tolerance` is how many seconds `webhook-timestamp` may differ from this machine's clock.
    """
    if not isinstance(body, bytes | bytearray | str):
        raise TypeError("body must be the raw bytes of the request, not parsed JSON")
    raw = body.encode() if isinstance(body, str) else bytes(body)
    keys = [keyed(decode_secret(each)) for each in ([secret] if isinstance(secret, str) else secret)]

    given = {name.lower(): value for name, value in headers.items()}
    for name in ("webhook-id", "webhook-timestamp", "webhook-signature"):
        if not given.get(name):
            raise VerificationError(f"the {name} header is missing")
    timestamp = given["webhook-timestamp"]
    if not (timestamp.isascii() and timestamp.isdigit() and len(timestamp) <= 12):
        raise VerificationError("the webhook-timestamp header is not a time in Unix seconds")
    if abs(time.time() - int(timestamp)) > tolerance:
        raise VerificationError(f"the webhook-timestamp header is more than {tolerance:g} seconds from now")

    expected = [sign(key, given["webhook-id"], timestamp, raw).encode() for key in keys]
    offered = given["webhook-signature"].encode(errors="replace").split()
    if not any(hmac.compare_digest(ours, theirs) for ours in expected for theirs in offered):
        raise VerificationError("no signature matches the secret")
    try:
        return json.loads(raw)
    except ValueError:
        raise VerificationError("the body is signed but is not JSON") from None
