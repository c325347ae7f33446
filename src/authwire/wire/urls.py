"""Which URLs a webhook or a hook may point at, and the ASCII form in which they are called."""

import re
import socket
from functools import lru_cache
from ipaddress import IPv6Address
from urllib.parse import quote, urlsplit

from authwire.infra.errors import ValidationError
from authwire.infra.settings import Settings
from authwire.wire import addresses

MAX_LENGTH = 2048
_AUTHORITY = re.compile(r"(\[[!-Z_-~]+\]|[^][:]+)(:\d*)?")
HOST_NAME = re.compile(r"([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?")
_PRINTABLE_ASCII = "".join(map(chr, range(0x21, 0x7F)))


def checked(url: str, settings: Settings, field: str = "url") -> str:
    try:
        return _normalised(url, settings.allow_http, settings.allowed_networks)
    except ValueError as error:
        raise ValidationError(f"{field}: {error}") from None


def resolved(address: str, base_url: str | None, settings: Settings) -> str:
    """Like `checked`, for a URL or a path under the tenant's `baseUrl`."""
    if address.startswith("/") and not address.startswith("//"):
        if not base_url:
            raise ValidationError("url: is a path, but the tenant's settings have no baseUrl")
        base = urlsplit(base_url)
        address = f"{base.scheme}://{base.netloc}{address}"
    return checked(address, settings)


@lru_cache(maxsize=1024)
def origin(url: str) -> str:
    """The scheme, host and port of a URL from `checked`."""
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.removesuffix(':443' if parts.scheme == 'https' else ':80')}"


@lru_cache(maxsize=1024)  # a worker asks again at every claim
def _normalised(url: str, allow_http: bool, allowed_networks: tuple[addresses.Network, ...]) -> str:
    if any(character.isspace() or not character.isprintable() for character in url):
        raise ValueError("must not contain spaces or control characters; write a space as %20")
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise ValueError("has a malformed host or port") from None
    if parts.scheme not in ("https", "http"):
        raise ValueError("must start with https://")
    if parts.scheme == "http" and not allow_http:
        raise ValueError("must use HTTPS, unless the deployer sets AUTHWIRE_ALLOW_HTTP")
    if "@" in parts.netloc:
        raise ValueError("must not contain credentials; send them in `headers`, which are stored encrypted")
    if not parts.hostname or port == 0:
        raise ValueError("needs a host, and a port from 1 to 65535 if it gives one")

    host, address = _host(parts.netloc)
    if address and not addresses.is_permitted(address, allowed_networks):
        raise ValueError(addresses.refusal(address))
    rest = url.partition("#")[0][len(parts.scheme) + len("://") + len(parts.netloc) :]
    return f"{parts.scheme}://{host}{f':{port}' if port else ''}{quote(rest, safe=_PRINTABLE_ASCII)}"


def _host(authority: str) -> tuple[str, str | None]:
    """The host as it is sent, and its address if the name alone shows it."""
    # Not `urlsplit`'s hostname, which drops text around brackets, and lowers some letters otherwise than IDNA does.
    if not (found := _AUTHORITY.fullmatch(authority)):
        raise ValueError("has a malformed host")
    name = found[1]
    try:
        if name.startswith("["):
            address = str(IPv6Address(name[1:-1]))
            return f"[{address}]", address
        name = ascii_name(name)
    except ValueError:
        raise ValueError("has a malformed host") from None
    if len(name) > 253 or not HOST_NAME.fullmatch(name):
        raise ValueError("has a malformed host")
    if name.rstrip(".").rpartition(".")[2] == "localhost":
        return name, "127.0.0.1"
    try:
        address = socket.inet_ntoa(socket.inet_aton(name.rstrip(".")))  # also reads 2130706433 and 0x7f.1
    except OSError:
        if name.replace(".", "").isdigit():
            raise ValueError("has a malformed host") from None
        return name, None
    return address, address


def ascii_name(name: str) -> str:
    """A host's name as DNS and browsers have it: in lower case, and in Punycode if need be."""
    if name.isascii():
        return name.lower()
    import idna  # Python's own codec follows IDNA 2003, which turns some names into other people's

    return idna.encode(name, uts46=True).decode()
