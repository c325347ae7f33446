"""An HTTP API event, read in the one place that knows how people really send requests."""

import base64
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from authwire.events import languages
from authwire.events.model import Origin
from authwire.infra import jsontext
from authwire.infra.errors import TooLarge, storable
from authwire.infra.models import Json, new_id

MAX_BODY_BYTES = 1024 * 1024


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

    def header(self, name: str) -> str | None:
        value = (self.event.get("headers") or {}).get(name)
        return None if value is None else storable(value.strip())

    def bearer(self) -> str:
        scheme, _, token = (self.header("authorization") or "").partition(" ")
        return token.strip() if scheme.lower() == "bearer" else ""

    def query(self) -> dict[str, str]:
        """Without empty values, which forms send for what was not filled in, and without `ui_locales`."""
        given = self.event.get("queryStringParameters") or {}
        query = {name: value for name, value in given.items() if value and name != "ui_locales"}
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

    def origin(self, triggered_by: Literal["user", "admin_api"]) -> Origin:
        ui_locales = (self.event.get("queryStringParameters") or {}).get("ui_locales")
        return Origin(
            triggered_by=triggered_by,
            request_id=self.id,
            method=self.method,
            path=self.path,
            ip=self.event["requestContext"]["http"].get("sourceIp"),
            user_agent=(self.header("user-agent") or "")[:512] or None,
            preferred_languages=languages.preferred(ui_locales, self.header("accept-language")),
        )
