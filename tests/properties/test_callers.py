"""What a request says of where it comes from: `X-Forwarded-For`, and the origins that a tenant lists."""

import re
from ipaddress import ip_address, ip_network

from hypothesis import example, given
from hypothesis import strategies as st
from pydantic import TypeAdapter
from yarl import URL

from authwire.infra.errors import ValidationError
from authwire.tenants.origins import Origins
from authwire.values import callers
from authwire.values.models import validated
from tests.properties.strategies import damaged, joined, marks, one_of, times

TRUSTED = [ip_network("10.0.0.0/8"), ip_network("fd00::/8")]
PROXIES, STRANGERS = ["10.0.0.1", "10.255.255.255", "fd00::1"], ["192.0.2.1", "11.0.0.0", "2001:db8::1", "fe00::"]
ORIGINS = TypeAdapter(Origins)


def hops(addresses):
    """An address, and one of the ways in which proxies write it."""
    forms = {4: ["{}", "{}:443", "::ffff:{}", "[::FFFF:{}]:80"], 6: ["{}", "[{}]", "[{}]:443", "{}%eth0"]}
    return one_of(*((each, form.format(each)) for each in addresses for form in forms[ip_address(each).version]))


headers = damaged(
    st.lists(hops(PROXIES + STRANGERS).map(lambda hop: hop[1]), max_size=3).map(",".join), marks(",:[]%.")
)


@given(headers, hops(STRANGERS), st.lists(hops(PROXIES), max_size=3), one_of(",", ", ", " ,\t"))
def test_nothing_that_a_caller_claims_changes_its_address(claim, caller, proxies, comma):
    *forwarded, peer = [claim, caller[1], *(written for _, written in proxies)]
    assert callers.address(peer, comma.join(forwarded), TRUSTED) == caller[0]


@given(headers)
def test_any_header_gives_a_plain_address(header):
    found = callers.address("10.0.0.1", header, TRUSTED)
    assert re.fullmatch("[0-9a-f:.]+", found)
    assert ip_address(found) in ip_network(callers.source(found))


def origin(text):
    return validated(ORIGINS.validate_python, [text], under="origins")[0]


valid = joined(
    one_of("https://", "http://", " HTTPS://"),
    one_of("app.example.com", "LocalHost", "bücher.example", "faß.example", "192.0.2.1", "[::1]", "[2001:DB8:0::1]"),
    one_of("", ":80", ":443", ":3000", ":65535"),
    one_of("", "/"),
)


@times(0.5)
@given(valid)
def test_an_origin_is_stored_as_a_url_library_writes_it(text):
    assert origin(text) == str(URL(text.strip()).origin())


@times(2)
@given(damaged(valid, marks(":/?#@[]%.*0x。")))
@example("https://192.0.2.\uff10\uff11")
@example("https://example。1")
@example("https://192.0.2.0x1")
@example("https://192.0.2.1.")
def test_a_damaged_origin_is_refused_or_is_one_that_a_browser_can_send(text):
    try:
        stored = origin(text)
    except ValidationError as refusal:
        assert re.match(r"origins\.0: (must|can't|Input should be a valid string)", refusal.message)
        return
    assert origin(stored) == stored == str(URL(stored, encoded=True).origin())
    host = re.fullmatch(r"https?://([a-z0-9_.-]+|\[[0-9a-f:.]+\])(:[1-9]\d*)?", stored)[1]
    if re.search(r"(^|\.)(\d+|0x[0-9a-f]*)\.?$", host):  # a browser takes it for an address, and sends four decimals
        assert re.fullmatch(r"\d+\.\d+\.\d+\.\d+", host)
