"""The default format: `{eventType, aggregateId, timestamp, data}`."""

from authwire.events.model import Event
from authwire.infra.clock import iso
from authwire.wire.formats import Format, Signing


def _render(event: Event) -> bytes:
    return event.with_data(event.envelope(), "data")


def _headers(event: Event, signing: Signing) -> dict[str, str]:
    return {
        "X-BluAuth-Signature": f"sha256={signing.hex_hmac()}",
        "X-BluAuth-Event": event.type,
        "X-BluAuth-Delivery": signing.delivery_id,
        "X-BluAuth-Timestamp": iso(event.timestamp),
    }


FORMAT = Format(timeout_seconds=30, render=_render, headers=_headers, header_prefix="x-bluauth-")
