"""The extra request headers that an endpoint or an invoker may add."""

import re
from collections.abc import Mapping

from authwire.infra.errors import ValidationError
from authwire.wire.formats import Format

_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]{1,128}")
_VALUE = re.compile(r"[\t\x20-\x7e]*")
_OURS = re.compile(
    r"host|connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|expect|accept-encoding"
    r"|content-(type|length|encoding)|user-agent|idempotency-key|webhook-.*|x-authwire-.*"
)


def check_names(names: list[str], wire_format: Format) -> None:
    seen = set()
    for name in names:
        lowered = name.lower()
        if not _NAME.fullmatch(name):
            raise ValidationError(f"headers: {name[:64]!r} is not a valid header name")
        if _OURS.fullmatch(lowered) or lowered.startswith(wire_format.header_prefix):
            raise ValidationError(f"headers.{name}: is set for every request and can't be replaced")
        if lowered in seen:
            raise ValidationError(f"headers.{name}: is given twice")
        seen.add(lowered)


def check(headers: Mapping[str, str], wire_format: Format) -> None:
    check_names(list(headers), wire_format)
    for name, value in headers.items():
        if not _VALUE.fullmatch(value):
            raise ValidationError(f"headers.{name}: must be printable ASCII, with no line break")
