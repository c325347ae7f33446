"""What came of one request."""

from dataclasses import dataclass, replace

from authwire.infra.errors import storable
from authwire.wire.masking import Mask

SNIPPET_BYTES = 4096


@dataclass(frozen=True, slots=True)
class Reply:
    status: int | None = None
    body: bytes = b""
    error: str | None = None  # why it is a failure, in plain words
    retry_after: str | None = None
    timed_out: bool = False  # with a status, it was the body that did not come in time
    whole: bool = True  # false when `body` is only the start of the answer, or is compressed
    declined: bool = False  # a destination did not want the event

    @property
    def ok(self) -> bool:
        return self.error is None

    @property
    def snippet(self) -> str | None:
        text = storable(self.body[:SNIPPET_BYTES].decode(errors="replace"))
        return text.encode()[:SNIPPET_BYTES].decode(errors="ignore") or None


def masked(reply: Reply, mask: Mask, *, keep: int | None = None) -> Reply:
    """The reply as it may be stored, logged and shown, with at most `keep` bytes of its body."""
    body = reply.body and mask.body(reply.body, whole=reply.whole, keep=keep)
    error = reply.error and mask.text(reply.error)
    if body == reply.body and error == reply.error:
        return reply
    return replace(reply, body=body, error=error, whole=reply.whole and (keep is None or len(reply.body) <= keep))


def status_error(status: int, location: str | None = None) -> str | None:
    if 200 <= status < 300:
        return None
    if 300 <= status < 400 and location:
        return f"HTTP {status}: redirects to {storable(location[:500])}, and redirects are not followed"
    return f"HTTP {status}"


def timed_out(seconds: float) -> Reply:
    return Reply(error=f"No answer within {round(seconds, 1):g} s", timed_out=True)
