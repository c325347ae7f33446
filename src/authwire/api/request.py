"""An HTTP API event, read in the one place that knows how people really send requests."""

import base64
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from authwire.events import languages
from authwire.events.model import Origin
from authwire.infra.errors import TooLarge, storable
from authwire.infra.settings import Settings
from authwire.values import callers, jsontext, traces
from authwire.values.models import Json, new_id

MAX_BODY_BYTES = 1024 * 1024
AUTH_PREFIX = "/api/auth/"
_UNDER_TENANT = re.compile(f"/t/([^/]+)(?={AUTH_PREFIX})")


@dataclass(frozen=True)
class Request:
    event: Json

    @cached_property
    def id(self) -> str:
        return str(self.event["requestContext"].get("requestId") or new_id())

    @property
    def method(self) -> str:
        return str(self.event["requestContext"]["http"]["method"])

    @property
    def path(self) -> str:
        return storable(self.event["rawPath"][:512])

    @cached_property
    def path_tenant(self) -> str | None:
        """The tenant in `/t/{tenant}/api/auth/*`. A browser's preflight can name it in no other way."""
        found = _UNDER_TENANT.match(self.event["rawPath"])
        return found[1] if found else None

    @property
    def route_path(self) -> str:
        """The path without that tenant, as the route table has it."""
        path: str = self.event["rawPath"]
        return path.removeprefix(f"/t/{self.path_tenant}") if self.path_tenant else path

    def header(self, name: str) -> str | None:
        value = (self.event.get("headers") or {}).get(name)
        return None if value is None else storable(value.strip())

    def bearer(self) -> str:
        scheme, _, token = (self.header("authorization") or "").partition(" ")
        return token.strip() if scheme.lower() == "bearer" else ""

    def query(self) -> dict[str, str]:
        """The query, without `ui_locales` and without the empty values that forms send for fields left blank.

        An empty `customer` stays, to be refused, since a caller who meant one customer would be shown everyone.
        """
        given = self.event.get("queryStringParameters") or {}
        query = {name: value for name, value in given.items() if (value or name == "customer") and name != "ui_locales"}
        jsontext.check(query, "")
        if "email" in query:  # a `+` that was not escaped arrives as a space, and no address has a space inside
            query["email"] = re.sub(r"(?<=\S) +(?=\S)", lambda found: "+" * len(found[0]), query["email"])
        return query

    def json(self) -> Any:
        """The body, whatever its Content-Type says. An empty one is an empty object."""
        text = self.event.get("body") or ""
        raw = base64.b64decode(text) if self.event.get("isBase64Encoded") else text.encode(errors="surrogatepass")
        if len(raw) > MAX_BODY_BYTES:
            raise TooLarge(f"body: is {len(raw):,} bytes; the limit is 1 MiB")
        return jsontext.parse(raw, "body") if raw.strip() else {}

    def origin(self, triggered_by: Literal["user", "admin_api"], settings: Settings) -> Origin:
        ui_locales = (self.event.get("queryStringParameters") or {}).get("ui_locales")
        peer = self.event["requestContext"]["http"].get("sourceIp")
        return Origin(
            triggered_by=triggered_by,
            request_id=self.id,
            method=self.method,
            path=self.path,
            ip=callers.address(peer, self.header("x-forwarded-for"), settings.trusted_proxies),
            user_agent=(self.header("user-agent") or "")[:512] or None,
            preferred_languages=languages.preferred(ui_locales, self.header("accept-language")),
            traceparent=traces.parent(self.header("traceparent")),
        )
