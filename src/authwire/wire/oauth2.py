"""OAuth 2's client credentials grant (RFC 6749, section 4.4): its settings, and the tokens that it gets."""

import asyncio
import base64
import json
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal
from urllib.parse import quote, urlencode

from pydantic import Field, StringConstraints

from authwire import __version__
from authwire.infra.errors import storable
from authwire.infra.stopwatch import Stopwatch
from authwire.values.models import Input, Json, View
from authwire.wire import urls
from authwire.wire.masking import Mask
from authwire.wire.reply import Reply

AuthMethod = Literal["basic", "post"]
Post = Callable[..., Awaitable[Reply]]  # `HttpClient.post`
_Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2048)]

_READ_LIMIT = 64 * 1024
_TOKEN = re.compile(r"[!-~]{1,16384}")
_UNSTATED_SECONDS = 300  # how long a token is kept if the server doesn't say how long it lasts
_LONGEST_SECONDS = 86400
_EARLY_SECONDS = 30
_MOST_TOKENS = 2000
TOO_SLOW = Reply(error="The token server did not answer in time", timed_out=True)


class OAuth2(Input):
    """A client at an OAuth 2 server."""

    token_url: _Text = Field(description="The HTTPS URL that issues tokens.", examples=["https://id.example.com/token"])
    client_id: _Text = Field(description="The client's id at that server.")
    client_secret: _Text = Field(description="The client's secret. It is never shown again.", repr=False)
    scope: _Text | None = Field(None, description="The scopes to ask for, with spaces between them.")
    audience: _Text | None = Field(None, description="The API that the token is for, if the server asks.")
    auth_method: AuthMethod = Field("basic", description="Whether the id and secret go in a header, or in the form.")


class OAuth2View(View):
    """A client at an OAuth 2 server, without its secret."""

    token_url: str
    client_id: str
    scope: str | None
    audience: str | None
    auth_method: AuthMethod


def shown(client: OAuth2) -> Json:
    return OAuth2View.model_validate(client.model_dump()).to_json()


@dataclass(frozen=True)
class Token:
    value: str = field(repr=False)
    seconds: float  # for how long it is used
    age: Stopwatch


class Tokens:
    """Keeps each endpoint's or hook's token. Use it from one event loop."""

    def __init__(self) -> None:
        self._fetches: dict[tuple[object, ...], asyncio.Task[Token | Reply]] = {}

    async def get(
        self, owner_id: str, client: Json, post: Post, *, until: float, refused: Token | None = None
    ) -> Token | Reply:
        """A token other than `refused`, or why there is none by `until`. Requests that wait share one fetch."""
        key, loop = (owner_id, *client.values()), asyncio.get_running_loop()
        while True:
            fetch = self._fetches.pop(key, None)  # it is put back last, so the least recently used comes first
            if not fetch or (fetch.done() and not _is_usable(fetch, refused)):
                fetch = loop.create_task(_fetch(client, post, until))
            if len(self._fetches) >= _MOST_TOKENS:
                del self._fetches[next(iter(self._fetches))]
            self._fetches[key] = fetch
            if not fetch.done():
                await asyncio.wait([fetch], timeout=until - loop.time())
            result = fetch.result() if fetch.done() else TOO_SLOW
            # The fetch may have ended at the deadline of a request that began much earlier.
            if result is not TOO_SLOW or until - loop.time() < 1:
                return result

    async def close(self) -> None:
        for fetch in self._fetches.values():
            fetch.cancel()
        await asyncio.gather(*self._fetches.values(), return_exceptions=True)


def _is_usable(fetch: asyncio.Task[Token | Reply], refused: Token | None) -> bool:
    token = None if fetch.cancelled() or fetch.exception() else fetch.result()
    return isinstance(token, Token) and token is not refused and token.age.seconds < token.seconds


async def _fetch(client: Json, post: Post, until: float) -> Token | Reply:
    """A failure has neither the token server's status nor its body, which would be taken for the receiver's."""
    form = {
        "grant_type": "client_credentials",
        **{name: client[name] for name in ("scope", "audience") if client[name]},
    }
    headers = {
        "Content-Type": "application/x-www-form-urlencoded",
        "Accept": "application/json",
        "User-Agent": f"Authwire/{__version__}",
    }
    if client["auth_method"] == "basic":
        pair = f"{quote(client['client_id'], safe='')}:{quote(client['client_secret'], safe='')}"
        headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
    else:
        form |= {"client_id": client["client_id"], "client_secret": client["client_secret"]}
    mask = Mask((), None, [("secret", client["client_secret"]), ("auth", headers.get("Authorization", ""))])
    age, body = Stopwatch(), urlencode(form).encode()
    try:
        async with asyncio.timeout_at(until):
            reply = await post(
                client["token_url"], body, headers, read_limit=_READ_LIMIT, read_until=until, hide=mask.text
            )
    except TimeoutError:
        return TOO_SLOW
    if reply.timed_out:
        return TOO_SLOW
    answer = _object(reply.body)
    if not (cause := reply.error or _fault(answer)):
        return Token(answer["access_token"], _seconds(answer.get("expires_in")), age)
    said = [storable(each) for each in (answer.get("error"), answer.get("error_description")) if isinstance(each, str)]
    cause = ": ".join([cause.replace("The receiver", "The server"), *(mask.text(each)[:200] for each in said)])
    error = f"The token server at {urls.origin(client['token_url'])} gave no token: {' '.join(cause.split())}"
    return Reply(error=error, retry_after=reply.retry_after)


def _object(body: bytes) -> Json:
    try:
        answer = json.loads(body)
    except (ValueError, RecursionError):
        return {}
    return answer if isinstance(answer, dict) else {}


def _fault(answer: Json) -> str | None:
    token = answer.get("access_token")
    if not isinstance(token, str):
        return "Its answer is not JSON with an access_token"
    if not _TOKEN.fullmatch(token):
        return "Its access_token can't go in a header"
    return None if str(answer.get("token_type") or "bearer").lower() == "bearer" else "Its token_type is not Bearer"


def _seconds(expires_in: Any) -> float:
    """Some servers write the number as text."""
    try:
        seconds = min(max(int(expires_in), 0), _LONGEST_SECONDS)
    except (TypeError, ValueError, OverflowError):
        return _UNSTATED_SECONDS
    return seconds - min(_EARLY_SECONDS, seconds / 4)
