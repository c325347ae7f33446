"""The admin API, over the standard library's HTTP client."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPException, HTTPResponse, IncompleteRead
from ipaddress import ip_address
from itertools import islice
from typing import Any
from urllib import request
from urllib.error import URLError
from urllib.parse import urlencode, urlsplit

from authwire import __version__
from authwire.cli.errors import Code, Failure
from authwire.values import jsontext

Json = dict[str, Any]

DEFAULT_PORT = 8400
DEFAULT_URL = f"http://127.0.0.1:{DEFAULT_PORT}"

_TIMEOUT_SECONDS = 40  # the gateway gives up after 30
_PAGE = 200
_VISIBLE_ASCII = re.compile(r"[!-~]+")
_CODES = {
    400: Code.INVALID,
    401: Code.DENIED,
    403: Code.DENIED,
    404: Code.NOT_FOUND,
    409: Code.CONFLICT,
    413: Code.INVALID,
}
_PASSING = (429, 502, 503, 504)


class Busy(Failure):
    """A failure that may pass. The request may or may not have been carried out."""

    def __init__(self, message: str, retry_after: int | None = None) -> None:
        super().__init__(message, Code.UNAVAILABLE)
        self.retry_after = retry_after


class Api:
    def __init__(self, url: str, token: str | None, tenant: str | None = None) -> None:
        self.url = base_url(url)
        self._token = (token or "").strip()
        self.tenant = tenant
        self.is_local = _is_loopback(urlsplit(self.url).hostname or "")
        # Put together by hand, so that it has no handler that would follow a redirect with the key.
        self._opener = request.OpenerDirector()
        for handler in (request.HTTPHandler(), request.HTTPSHandler(), request.UnknownHandler()):
            self._opener.add_handler(handler)
        if not self.is_local:
            self._opener.add_handler(request.ProxyHandler())

    def of_tenant(self, tenant: str) -> "Api":
        return Api(self.url, self._token, tenant)

    def get(self, path: str, **query: object) -> Json:
        given = {name: value for name, value in query.items() if value is not None}
        return self._call("GET", f"{path}?{urlencode(given, errors='replace')}" if given else path)

    def find(self, path: str) -> Json | None:
        """Like `get`, but None where there is no such thing."""
        try:
            return self.get(path)
        except Failure as failure:
            if failure.code != Code.NOT_FOUND:
                raise
            return None

    def post(self, path: str, body: Json | None = None) -> Json:
        return self._call("POST", path, body or {})

    def patch(self, path: str, body: Json) -> Json:
        return self._call("PATCH", path, body)

    def delete(self, path: str) -> None:
        self._call("DELETE", path)

    def every(self, path: str, *, page_size: int = _PAGE, **query: object) -> Iterator[Json]:
        """The items of a list, fetched a page at a time as they are wanted."""
        cursor = None
        while True:
            page = self.get(path, **query, limit=min(page_size, _PAGE), cursor=cursor)
            if "hasMore" not in page:
                raise self._not_authwire(200)
            yield from page["data"]
            if not page["hasMore"]:
                return
            cursor = page["nextCursor"]

    def first(self, path: str, count: int, **query: object) -> tuple[list[Json], bool]:
        """The start of a list, and whether it goes on."""
        found = list(islice(self.every(path, page_size=count + 1, **query), count + 1))
        return found[:count], len(found) > count

    def _call(self, method: str, path: str, body: Json | None = None) -> Json:
        content = None if body is None else jsontext.dumps_exact(body, json.dumps).encode()
        asked = request.Request(self.url + path, content, self._headers(), method=method)
        try:
            with self._opener.open(asked, timeout=_TIMEOUT_SECONDS) as response:
                return self._read(response)
        except (OSError, HTTPException) as error:
            cause = error.reason if isinstance(error, URLError) else error
            refused = self.is_local and isinstance(cause, ConnectionRefusedError)
            hint = ". Start `authwire dev`, or give another --url" if refused else ""
            reason = getattr(cause, "strerror", None) or str(cause).strip() or type(cause).__name__
            message = f"No answer from {self.url}: {reason}{hint}"
            was_cut_off = isinstance(cause, ConnectionResetError | BrokenPipeError | TimeoutError | IncompleteRead)
            raise (Busy(message) if was_cut_off else Failure(message, Code.UNAVAILABLE)) from None

    def _headers(self) -> dict[str, str]:
        if not self._token:
            raise Failure("No key: give --token or set AUTHWIRE_TOKEN. `authwire dev` prints one", Code.DENIED)
        for option, value in {"--token": self._token, "--tenant": self.tenant}.items():
            if value and not _VISIBLE_ASCII.fullmatch(value):
                raise Failure(f"{option} may hold only ASCII characters, and no spaces", Code.INVALID)
        return {
            "Authorization": f"Bearer {self._token}",
            "Content-Type": "application/json",
            "User-Agent": f"authwire-cli/{__version__}",
            **({"X-Tenant-Id": self.tenant} if self.tenant else {}),
        }

    def _read(self, response: HTTPResponse) -> Json:
        status, answer = response.status, None
        if status == 204:
            return {}
        if 300 <= status < 400:
            where = response.headers.get("Location", "another address")
            raise Failure(
                f"{self.url} redirects to {where}. The key is not sent on; give the API's own address as --url",
                Code.UNAVAILABLE,
            )
        with suppress(ValueError):
            answer = jsontext.loads_exact(response.read())
        match answer:
            case dict() if status < 300:
                return answer
            case {"error": {"name": str(), "message": str(message)} as error}:
                request_id = response.headers.get("X-Request-Id") if status >= 500 else None
                message += f" (request {request_id})" if request_id else ""
                refusal = _refusal(response, message, _CODES.get(status, Code.UNAVAILABLE))
                refusal.info = error.get("info") or {}
                raise refusal
            case {"message": str(message)}:  # the gateway's own
                code = Code.INVALID if status == 413 else Code.UNAVAILABLE
                raise _refusal(response, f"{self.url} answered HTTP {status}: {message}", code)
        raise self._not_authwire(status)

    def _not_authwire(self, status: int) -> Failure:
        return Failure(f"{self.url} answered HTTP {status}, but not as Authwire does. Check --url", Code.UNAVAILABLE)


def _refusal(response: HTTPResponse, message: str, code: Code) -> Failure:
    if response.status not in _PASSING:
        return Failure(message, code)
    seconds = response.headers.get("Retry-After", "")
    return Busy(message, int(seconds) if re.fullmatch(r"[0-9]{1,6}", seconds) else None)


def base_url(given: str) -> str:
    """The API's address, from what was typed. The console's address will do."""
    url = re.sub(r"(?<!/)/admin(/overview|/webhooks)?$", "", given.strip().rstrip("/"))
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.port != 0 and _VISIBLE_ASCII.fullmatch(url)
        host = (parts.hostname or "").encode("idna").decode()
    except ValueError:
        valid, host = False, ""
    if not valid or not host or any(mark in url for mark in "@?#"):
        raise Failure("--url must look like https://host, with no credentials or query", Code.INVALID)
    if parts.scheme == "http" and not _is_loopback(host):
        raise Failure(f"--url must be https: the key would travel to {host} unencrypted", Code.INVALID)
    return url


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
