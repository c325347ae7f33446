"""Which IP addresses Authwire may call."""

from collections.abc import Iterable
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

Network = IPv4Network | IPv6Network

_GLOBAL_UNICAST = IPv6Network("2000::/3")
_NAT64 = IPv6Network("64:ff9b::/96")
# Special-purpose ranges that `is_global` lets through on some Python versions. 6to4 (2002::/16) and
# Teredo (in 2001::/23) can wrap any IPv4 address.
_SPECIAL: tuple[Network, ...] = (
    IPv4Network("192.0.0.0/24"),
    IPv4Network("192.88.99.0/24"),
    IPv6Network("2001::/23"),
    IPv6Network("2002::/16"),
    IPv6Network("3fff::/20"),
)


def is_permitted(host: str, allowed: Iterable[Network]) -> bool:
    """Whether this IP address is public, or inside a network that the deployer has allowed."""
    address = _unwrapped(ip_address(host.partition("%")[0]))
    return _is_public(address) or any(address in network for network in allowed)


def refusal(host: str) -> str:
    return f"{host} is not a public address, and AUTHWIRE_ALLOWED_NETWORKS does not include it"


def _unwrapped(address: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    if isinstance(address, IPv4Address):
        return address
    return IPv4Address(address.packed[-4:]) if address in _NAT64 else address.ipv4_mapped or address


def _is_public(address: IPv4Address | IPv6Address) -> bool:
    if isinstance(address, IPv6Address) and address not in _GLOBAL_UNICAST:
        return False
    return address.is_global and not address.is_multicast and not any(address in each for each in _SPECIAL)
