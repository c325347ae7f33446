from ipaddress import ip_network

import pytest

from authwire.values import callers

TRUSTED = [ip_network("10.0.0.0/8"), ip_network("fd00::/8")]


@pytest.mark.parametrize(
    ("peer", "forwarded_for", "address"),
    [
        ("192.0.2.1", "198.51.100.1, 10.0.0.1", "192.0.2.1"),
        ("10.0.0.1", "192.0.2.1", "192.0.2.1"),
        ("10.0.0.1", "198.51.100.1, 192.0.2.1,10.0.0.2, 10.0.0.1", "192.0.2.1"),
        ("10.0.0.1", "10.0.0.3, 10.0.0.2", "10.0.0.3"),
        ("10.0.0.1", None, "10.0.0.1"),
        ("10.0.0.1", "198.51.100.1, unknown", "10.0.0.1"),
        ("10.0.0.1:443", "192.0.2.1:5000", "192.0.2.1"),
        ("[fd00::1]:443", "[2001:DB8::1]", "2001:db8::1"),
        ("::ffff:10.0.0.1", "::ffff:192.0.2.1", "192.0.2.1"),
        ("10.0.0.1", "fe80::1%<b>", "fe80::1"),
        (None, "192.0.2.1", None),
    ],
)
def test_the_address_is_the_nearest_that_is_no_trusted_proxy(peer, forwarded_for, address):
    assert callers.address(peer, forwarded_for, TRUSTED) == address


def test_sources():
    addresses = ["192.0.2.1", "::ffff:192.0.2.1", "2001:db8:0:1:2:3:4:5", "*", None]
    assert list(map(callers.source, addresses)) == ["192.0.2.1", "192.0.2.1", "2001:db8:0:1::/64", "unknown", "unknown"]
