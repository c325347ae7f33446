"""The address guard, on its classifier alone: nothing here opens a socket."""

from ipaddress import ip_network

import pytest

from authwire.infra.errors import ValidationError
from authwire.infra.settings import Settings
from authwire.wire import addresses, transports

NOT_PUBLIC = [
    "0.0.0.0",
    "127.0.0.1",
    "10.1.2.3",
    "172.16.0.1",
    "192.168.1.1",
    "169.254.169.254",
    "100.64.0.1",
    "192.0.0.9",
    "198.18.0.1",
    "224.0.0.1",
    "240.0.0.1",
    "255.255.255.255",
    "::",
    "::1",
    "fe80::1%eth0",
    "fd00:ec2::254",
    "fec0::1",
    "ff02::1",
    "::ffff:10.0.0.1",
    "::10.0.0.1",
    "64:ff9b::a9fe:a9fe",
    "64:ff9b:1::1",
    "2002:7f00:1::",
    "2001::1",
    "2001:db8::1",
]
STRICT = Settings(function_prefix="arn:aws:lambda:us-east-1:123456789012:function:shop-hook_")


def resolve(target, base_url=None):
    return transports.kind_of(target).resolve(target, tenant_id="acme", base_url=base_url, settings=STRICT)


@pytest.mark.parametrize("address", NOT_PUBLIC)
def test_addresses_that_are_not_public_are_refused(address):
    assert not addresses.is_permitted(address, [])


@pytest.mark.parametrize("address", ["93.184.216.34", "2606:4700::1111", "::ffff:8.8.8.8", "64:ff9b::808:808"])
def test_public_addresses_are_permitted(address):
    assert addresses.is_permitted(address, [])


def test_an_allowed_network_permits_only_its_own_addresses():
    allowed = [ip_network("10.1.0.0/16")]
    assert addresses.is_permitted("10.1.2.3", allowed) and addresses.is_permitted("::ffff:10.1.2.3", allowed)
    assert not addresses.is_permitted("10.2.0.1", allowed)


@pytest.mark.parametrize(
    "host",
    ["localhost", "a.LOCALHOST.", "127.1", "2130706433", "0x7f.1", "017700000001", "[::ffff:7f00:1]", "①②⑦.0.0.1"],
)
def test_a_private_address_is_seen_however_it_is_spelled(host):
    with pytest.raises(ValidationError, match="not a public address"):
        resolve(f"https://{host}/")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://example.com", "must use HTTPS"),
        ("ftp://example.com", "must start with https"),
        ("example.com/hook", "must start with https"),
        ("//example.com/hook", "must start with https"),
        ("https://user:pw@example.com", "send them in `headers`"),
        ("https:///path", "needs a host"),
        ("https://example.com:99999", "host or port"),
        ("https://exa mple.com", "spaces"),
        ("https://example.com/a\r\nb", "control"),
        ("https://example.com\\.evil.test", "malformed host"),
        ("https://a..b", "malformed host"),
        ("https://1.2.3.4.5", "malformed host"),
        ("/hook", "no baseUrl"),
        ("arn:aws:lambda:us-east-1:123456789012:function:shop-hook_acme-2_x", "must be named"),
        ("arn:aws:lambda:us-east-1:123456789012:function:shop-api", "must be named"),
        ("arn:aws:lambda:us-east-1:999999999999:function:shop-hook_acme_x", "must be named"),
        ("arn:aws:lambda:eu-west-1:123456789012:function:shop-hook_acme_x", "must be named"),
    ],
)
def test_a_bad_url_is_refused_with_its_cause(url, cause):
    with pytest.raises(ValidationError, match=f"^url: .*{cause}"):
        resolve(url)


def test_urls_are_made_ascii_and_paths_resolved():
    assert resolve("HTTPS://Straße.example:8443/é?x=1#top") == "https://xn--strae-oqa.example:8443/%C3%A9?x=1"
    assert resolve("/hooks?a=1", "https://app.example.com/ignored") == "https://app.example.com/hooks?a=1"
    assert resolve(f"{STRICT.function_prefix}acme_check:live").endswith("acme_check:live")
