"""The IP address that a request came from."""

import re
from collections.abc import Collection
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

_WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([\d.]+):\d+")


def address(peer: str | None, forwarded_for: str | None, trusted: Collection[IPv4Network | IPv6Network]) -> str | None:
    """The nearest address that is not a trusted proxy's.

    Each proxy appends the address that called it to `X-Forwarded-For`, so the header is read from its end. What comes
    before the first untrusted address is that caller's own claim.
    """
    caller = _parsed(peer or "")
    if not caller:
        return peer
    for hop in reversed((forwarded_for or "").split(",")):
        if not (any(caller in network for network in trusted) and (earlier := _parsed(hop))):
            break
        caller = earlier
    return str(caller)


def source(text: str | None) -> str:
    """The range of addresses that counts as one caller: a single IPv4 address, or a whole IPv6 /64."""
    found = _parsed(text or "")
    if isinstance(found, IPv6Address):
        return str(IPv6Network((found, 64), strict=False))
    return str(found or "unknown")


def _parsed(text: str) -> IPv4Address | IPv6Address | None:
    text = text.strip()
    if found := _WITH_PORT.fullmatch(text):
        text = found[1] or found[2]
    try:
        parsed = ip_address(text.partition("%")[0])  # an IPv6 zone may be any text
    except ValueError:
        return None
    return (parsed.ipv4_mapped or parsed) if isinstance(parsed, IPv6Address) else parsed
