"""What a portal link may do to an endpoint. Whoever holds one is trusted less than an admin."""

from ipaddress import ip_address
from urllib.parse import urlsplit

from pydantic.alias_generators import to_camel

from authwire.db.database import Row
from authwire.endpoints.models import EndpointChange
from authwire.infra.errors import Forbidden, ValidationError
from authwire.operation import Operation
from authwire.wire import transports, urls
from authwire.wire.transports.http import Http

# `overlapSeconds` only says how a new secret replaces the old one.
_ON_ITS_OWN_ENDPOINT = ("url", "secret", "overlap_seconds", "headers", "description")
_ON_AN_AWS_ENDPOINT = ("secret", "overlap_seconds", "description")


def check_draft(op: Operation, draft: EndpointChange) -> None:
    """Refuse a role, and any URL that is not HTTPS."""
    if draft.role_arn:
        raise Forbidden("roleArn: a portal link cannot set it")
    if draft.url is not None:
        _check_url(op, draft.url)


def vetted(op: Operation, before: Row, change: EndpointChange, *, is_for_one_endpoint: bool) -> EndpointChange:
    """The change as it is to be made to `before`, or a refusal."""
    given = change.given()
    if given.get("url") == before["url"]:  # a form sends back what it was shown, even a URL that it could not set
        del given["url"]
    if is_for_one_endpoint:
        _allow_only(
            given, _ON_ITS_OWN_ENDPOINT, "this portal link may change only url, secret, headers and description"
        )
    if not _is_http(before):
        reason = "on a function, queue or bus, a portal link may change only secret and description"
        _allow_only(given, _ON_AN_AWS_ENDPOINT, reason)
    change = EndpointChange.model_construct(**given)
    check_draft(op, change)
    if "url" in given and "headers" not in given and _origin(op, change.url) != _origin(op, before["url"]):
        return change.model_copy(update={"headers": None})  # they may be credentials that the link cannot read
    return change


def check_test(row: Row) -> None:
    if not _is_http(row):
        raise Forbidden("A portal link cannot send a test to a function, queue or bus")


def _is_http(row: Row) -> bool:
    return transports.kind_of(row["url"]) is Http


def _allow_only(given: Row, allowed: tuple[str, ...], reason: str) -> None:
    if others := [to_camel(name) for name in given if name not in allowed]:
        raise Forbidden(f"{', '.join(others)}: {reason}")


def _check_url(op: Operation, url: str) -> None:
    """Plain HTTP passes only where it never leaves the machine, so that the portal can be tried locally."""
    settings, lowered = op.runtime.settings, url.lower()
    is_local = settings.allow_http and lowered.startswith("http://") and _is_loopback(urls.checked(url, settings))
    if not (is_local or lowered.startswith("https://")):
        raise ValidationError("url: must start with https:// when a portal link sets it")


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _origin(op: Operation, url: str) -> tuple[str, str | None, int] | None:
    """None for a URL that is not valid under today's settings."""
    base_url, settings = op.tenant.settings.base_url, op.runtime.settings
    try:
        parts = urlsplit(Http.resolve(url, tenant_id=op.tenant.id, base_url=base_url, settings=settings))
    except ValidationError:
        return None
    return parts.scheme, parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)
