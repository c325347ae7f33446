"""The settings with which an endpoint or a hook meets a receiver's demands, and their tie to one origin."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from pydantic.alias_generators import to_camel

from authwire.infra.errors import ValidationError
from authwire.infra.settings import Settings
from authwire.values.models import Input, Json
from authwire.values.setting import Links, Setting, Storage, setting
from authwire.wire import certificates, urls
from authwire.wire.certificates import ClientCertificate, ClientCertificateView, Roots
from authwire.wire.formats import all_formats
from authwire.wire.oauth2 import OAuth2, OAuth2View
from authwire.wire.oauth2 import shown as shown_client

_GROUP = "OAuth 2 and certificates"


def _sealed(label: str, column: str, show: Callable[[Any], Json], view: Any) -> Setting:
    storage = Storage(lambda value: value and json.dumps(show(value)), lambda text: text and json.loads(text), column)
    return Setting(label, _GROUP, links=Links.ENDPOINT, storage=storage, shown_as=view | None)


class Credentials(Input):
    oauth2: OAuth2 | None = setting(
        None,
        "Sends a bearer token from the client credentials grant. It is `tokenUrl`, `clientId` and `clientSecret`, "
        "and perhaps `scope`, `audience` and `authMethod`. A change replaces all of it.",
        _sealed("OAuth 2", "oauth2_shown", shown_client, OAuth2View),
    )
    client_certificate: ClientCertificate | None = setting(
        None,
        "A `certificate` and its `privateKey` in PEM, for mutual TLS. Answers show only its subject and its expiry.",
        _sealed("Client certificate", "client_certificate_shown", certificates.shown, ClientCertificateView),
    )
    ca_certificate: Roots | None = setting(
        None,
        "Root certificates in PEM, which are trusted beside the public ones, for this receiver alone.",
        Setting("CA certificate", _GROUP, links=Links.ENDPOINT),
    )


NAMES = tuple(Credentials.model_fields)
ORIGIN = "credentials_origin"  # the column that says which scheme, host and port they were saved for


def bound(before: Json, given: Json, *, base_url: str | None, settings: Settings) -> Json:
    """Check a change of a row against the credentials that it will have, and give its `ORIGIN`."""
    after = before | given
    if not (names := [name for name in NAMES if after[name]]):
        return {ORIGIN: None}
    if after["oauth2"]:
        _check_oauth2(before, given, settings)
    if after["url"] == before["url"] and not any(given.get(name) for name in NAMES):
        return {}  # even if `baseUrl` has moved it, which must block no other change
    origin = urls.origin(urls.resolved(after["url"], base_url, settings))
    if origin != before[ORIGIN] and (kept := [to_camel(name) for name in names if name not in given]):
        raise ValidationError(
            f"{kept[0]}: was saved for {before[ORIGIN]}; to send to {origin}, give {', '.join(kept)} again, or as null"
        )
    if origin.startswith("http:") and after["client_certificate"]:
        raise ValidationError("clientCertificate: needs a url that starts with https://")
    return {ORIGIN: origin}


def _check_oauth2(before: Json, given: Json, settings: Settings) -> None:
    if "oauth2" in given:
        urls.checked(given["oauth2"].token_url, settings, "oauth2.tokenUrl")
    if all_formats()[format_name := given.get("format") or before["format"]].uses_service_token:
        raise ValidationError(f"oauth2: needs the Authorization header, where {format_name} sends a service token")
    if any(name.lower() == "authorization" for name in given.get("headers", before.get("header_names")) or ()):
        raise ValidationError("oauth2: sets the Authorization header, so `headers` can't have one too")


def options(row: Json) -> Json:
    """What sending needs of a row, beside its settings."""
    return {name: row[name] for name in (ORIGIN, "client_certificate_shown")}


def unusable(stored: Mapping[str, Any], url: str) -> str | None:
    """Why they can't be used. `baseUrl` may have changed, or an earlier version may have moved the URL."""
    if stored[ORIGIN] != (origin := urls.origin(url)):
        names = ", ".join(to_camel(name) for name in NAMES if stored[name])
        return f"Nothing was sent to {origin}, because these were saved for {stored[ORIGIN]}: {names}. Save them again"
    shown = stored["client_certificate_shown"]
    expiry = shown and certificates.expired(json.loads(shown)["notAfter"])
    return f"Nothing was sent, because the client certificate {expiry}" if expiry else None
