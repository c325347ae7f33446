"""W3C Trace Context's `traceparent`, which ties an event to the request that caused it."""

import re

# A version after 00 may add fields, which are left off. SQL's `emit` has the same pattern.
_TRACEPARENT = re.compile(
    r"(?!ff|00.{54})[0-9a-f]{2}-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?=-|\Z)", re.S
)


def parent(given: object) -> str | None:
    """None unless it is valid."""
    found = _TRACEPARENT.match(given) if isinstance(given, str) else None
    return found[0] if found else None
