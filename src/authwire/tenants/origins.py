"""Web origins, read as people type them and stored as browsers send them."""

import re
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address
from typing import Annotated

from pydantic import AfterValidator, Field

from authwire.wire.urls import HOST_NAME, ascii_name

_USUAL_PORTS = {"http": 80, "https": 443}
_ORIGIN = re.compile(r"(https?)://(\[[^\]]*\]|[^:/?#]*)(?::([^/?#]*))?(.*)", re.IGNORECASE | re.DOTALL | re.ASCII)
_ENDS_IN_A_NUMBER = re.compile(r"(^|\.)([0-9]+|0x[0-9a-f]*)\.?$")  # a browser takes it for an address


def _origin(text: str) -> str:
    if "*" in text:
        raise ValueError("can't have a wildcard; list each origin")
    if not (found := _ORIGIN.fullmatch(text.strip())):
        raise ValueError("must start with https:// or http://, as in https://app.example.com")
    scheme, host, port, rest = found[1].lower(), found[2], found[3], found[4]
    if "@" in f"{host}{port}":
        raise ValueError("can't have a user name or a password")
    if port is not None and not (re.fullmatch("[0-9]{1,5}", port) and 0 < int(port) < 65536):
        raise ValueError("must have a port from 1 to 65535, or none")
    shown_port = "" if port is None or int(port) == _USUAL_PORTS[scheme] else f":{int(port)}"
    origin = f"{scheme}://{_host(host)}{shown_port}"
    if rest not in ("", "/"):
        raise ValueError(f"can't have a path, a query or a fragment; the origin is {origin}")
    return origin


def _host(host: str) -> str:
    with suppress(ValueError):
        if host.startswith("[") and "%" not in host:
            return f"[{IPv6Address(host[1:-1])}]"
        name = ascii_name(host)
        if _ENDS_IN_A_NUMBER.search(name):
            return str(IPv4Address(name))
        if HOST_NAME.fullmatch(name):
            return name
    raise ValueError("must have a host's name or an IP address after the //")


def _framing(origins: list[str]) -> list[str]:
    """These go in a Content-Security-Policy header, whose grammar is narrower."""
    if odd := next((each for each in origins if "[" in each or "_" in each), None):
        raise ValueError(f"can't have {odd}, since browsers allow frames for no IPv6 address or name with a _")
    return origins


_Origin = Annotated[str, Field(max_length=300), AfterValidator(_origin)]
_DISTINCT = AfterValidator(lambda origins: list(dict.fromkeys(origins)))
Origins = Annotated[list[_Origin], Field(max_length=100), _DISTINCT]
FramingOrigins = Annotated[list[_Origin], Field(max_length=20), _DISTINCT, AfterValidator(_framing)]
