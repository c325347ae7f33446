"""What a portal link may do to an endpoint. Whoever holds one is trusted less than an admin."""

from ipaddress import ip_address
from urllib.parse import urlsplit

from pydantic.alias_generators import to_camel

from authwire.db.database import Row
from authwire.endpoints.models import EndpointChange, EndpointDraft
from authwire.infra.errors import Forbidden, ValidationError
from authwire.operation import Operation
from authwire.values.setting import Links, sealed, settings_of, shown
from authwire.wire import credentials, transports, urls
from authwire.wire.transports.http import Http

_SETTINGS = settings_of(EndpointDraft)


def vetted_draft(op: Operation, draft: EndpointDraft) -> EndpointDraft:
    """The endpoint as it is to be created, or a refusal."""
    if customer := op.db.visibility.customer:
        given = draft.given()
        if given.get("customer") == customer:
            del given["customer"]
        _allow_only(given, Links.CUSTOMER, "this portal link")
        draft = draft.model_copy(update={"customer": customer})
    _check_fields(op, draft)
    return draft


def _check_fields(op: Operation, draft: EndpointChange, before: Row | None = None) -> None:
    """Refuse what no link may set or clear, and any URL that is not HTTPS."""
    was = shown(EndpointChange, before) | before if before else {}
    for name, value in draft.given().items():
        if _SETTINGS[name].links is Links.NONE and (value is not None or was.get(name) is not None):
            raise Forbidden(f"{to_camel(name)}: a portal link cannot set it")
    if draft.url is not None:
        check_https(op, draft.url, "when a portal link sets it")
    if draft.oauth2:
        check_https(op, draft.oauth2.token_url, "when a portal link sets it", "oauth2.tokenUrl")


def vetted(op: Operation, before: Row, change: EndpointChange) -> EndpointChange:
    """The change as it is to be made to `before`, or a refusal."""
    given = change.given()
    if given.get("url") == before["url"]:  # a form sends back what it was shown, even a URL that it could not set
        del given["url"]
    if op.db.visibility.is_outsider:
        _allow_only(given, Links.CUSTOMER if op.db.visibility.customer else Links.ENDPOINT, "this portal link")
    if not _is_http(before):
        _allow_only(given, Links.ANYWHERE, "on a function, queue or bus, a portal link")
    change = EndpointChange.model_construct(**given)
    _check_fields(op, change, before)
    if "url" in given and _origin(op, change.url) != _origin(op, before["url"]):
        # Credentials that the link cannot read must not follow the endpoint to a host of its choosing.
        dropped = {*sealed(EndpointChange), *credentials.NAMES} - given.keys()
        return change.model_copy(update=dict.fromkeys(dropped))
    return change


def check_test(row: Row) -> None:
    if not _is_http(row):
        raise Forbidden("A portal link cannot send a test to a function, queue or bus")


def _is_http(row: Row) -> bool:
    return transports.kind_of(row["url"]) is Http


def _allow_only(given: Row, least: Links, who: str) -> None:
    allowed = [name for name, each in _SETTINGS.items() if each.links >= least]
    if others := [to_camel(name) for name in given if name not in allowed]:
        raise Forbidden(f"{', '.join(others)}: {who} may change only {', '.join(map(to_camel, allowed))}")


def check_https(op: Operation, url: str, when: str, field: str = "url") -> None:
    """Plain HTTP passes only where it never leaves the machine, so that the portal can be tried locally."""
    settings, lowered = op.runtime.settings, url.lower()
    is_local = (
        settings.allow_http and lowered.startswith("http://") and _is_loopback(urls.checked(url, settings, field))
    )
    if not (is_local or lowered.startswith("https://")):
        raise ValidationError(f"{field}: must start with https:// {when}")


def _is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _origin(op: Operation, url: str) -> str | None:
    """None for a URL that is not valid under today's settings."""
    try:
        return urls.origin(urls.resolved(url, op.tenant.settings.base_url, op.runtime.settings))
    except ValidationError:
        return None
