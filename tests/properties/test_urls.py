"""Endpoints' and hooks' URLs, and the address classifier. Nothing here opens a socket or looks up a name."""

import re
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from types import SimpleNamespace
from urllib.parse import unquote

import idna
from hypothesis import example, given
from hypothesis import strategies as st
from yarl import URL

from authwire.infra.errors import ValidationError
from authwire.wire import addresses, urls
from tests.properties.strategies import damaged, joined, marks, one_of, times

SETTINGS = SimpleNamespace(allow_http=True, allowed_networks=())
# From IANA's registry of special-purpose addresses, with multicast.
NOT_PUBLIC = [
    *map(ip_network, ["0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12"]),
    *map(ip_network, ["192.0.0.0/24", "192.0.2.0/24", "192.88.99.0/24", "192.168.0.0/16", "198.18.0.0/15"]),
    *map(ip_network, ["198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/4", "240.0.0.0/4"]),
]
near_edges = st.builds(
    lambda edge, step: IPv4Address((int(edge) + step) % 2**32),
    one_of(*(network[at] for network in NOT_PUBLIC for at in (0, -1))),
    one_of(0, -1, 1, -256, 256),
)
ipv4 = near_edges | st.integers(0, 2**32 - 1).map(IPv4Address)


def is_public(address):
    return not any(address in network for network in NOT_PUBLIC)


def checked(url):
    """The URL as it is called, or nothing if it is refused."""
    try:
        return urls.checked(url, SETTINGS)
    except ValidationError as refusal:
        assert re.match(r"url: (must |has a malformed |needs a host|\S+ is not a public address)", refusal.message)
        return None


@given(ipv4)
def test_an_ipv4_address_has_one_verdict_however_it_is_wrapped(address):
    for host in (str(address), f"::ffff:{address}", f"64:ff9b::{address}", f"::ffff:{address}%1"):
        assert addresses.is_permitted(host, []) == is_public(address)
        assert addresses.is_permitted(host, [ip_network(address)])
        assert addresses.is_permitted(host, [ip_network(int(address) ^ 1)]) == is_public(address)
    for tunnel in (0x2002 << 112 | int(address) << 80, 0x2001 << 112 | int(address), int(address)):
        assert not addresses.is_permitted(str(IPv6Address(tunnel)), [])


@given(ipv4, st.integers(0, 3), st.lists(one_of("{}", "0{:o}", "0x{:x}", "0X{:X}"), min_size=4, max_size=4))
def test_an_ipv4_address_is_seen_in_every_spelling(address, dots, bases):
    parts = [*address.packed[:dots], int.from_bytes(address.packed[dots:])]
    host = ".".join(base.format(part) for base, part in zip(bases, parts, strict=False))
    full_width = "".join(chr(ord(each) + 0xFEE0) for each in host)
    for spelling in (host, f"{host}.", full_width):
        assert checked(f"https://{spelling}/") == (f"https://{address}/" if is_public(address) else None)


names = st.lists(one_of("example", "A-1", "_x", "bücher", "faß", "ΟΔΟΣ", "例え", "x" * 63), min_size=1, max_size=3)
hosts = names.map(".".join) | one_of("localhost", "8.8.8.8", "10.0.0.1", "[2606:4700::1111]", "[::1]", "[v1.example]")
valid = joined(
    one_of("https://", "HTTP://"),
    hosts,
    one_of("", ":", ":443", ":08443", ":65535"),
    one_of("", "/", "/a/../b", "/é%20", "?q=[ü]", "/?", "/a#b"),
)


@times(4)
@given(damaged(valid, marks([*":/?#@[]%.\\0x。\uff0f", "%25", "//"])))
@example("https://a[v1.example]/")
@example("https://[2606:4700::1111]example.com/")
@example("https://[2606:4700::1111%é]/")
@example("https://example.ΟΔΟΣ/")
def test_an_accepted_url_is_called_where_it_points(url):
    if not (normal := checked(url)):
        return
    assert re.fullmatch("[!-~]+", normal) and checked(normal) == normal
    called = URL(normal, encoded=True)  # as the HTTP client reads it
    typed = re.fullmatch(r"(\w+)://(\[[^]]+\]|[^][:/?#]+)(?::(\d*))?([/?][^#]*)?(#.*)?", url)
    assert typed and called.scheme == typed[1].lower()
    assert called.explicit_port == (int(typed[3]) if typed[3] else None)
    assert unquote(normal).endswith(unquote(typed[4] or ""))
    with suppress(ValueError):
        assert addresses.is_permitted(str(ip_address(called.raw_host)), [])
        return
    assert called.raw_host == (typed[2].lower() if typed[2].isascii() else idna.encode(typed[2], uts46=True).decode())
