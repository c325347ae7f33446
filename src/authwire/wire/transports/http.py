"""A signed POST to a URL, or to a path under the tenant's `baseUrl`."""

import asyncio
import ssl
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

from authwire.infra.settings import Settings
from authwire.values.models import Json
from authwire.wire import certificates, credentials, refusals, urls
from authwire.wire.masking import Mask
from authwire.wire.oauth2 import Token, Tokens
from authwire.wire.reply import Reply, masked
from authwire.wire.request import Request, Target
from authwire.wire.transports import Options, Transport, TransportContext

if TYPE_CHECKING:
    from authwire.wire.transports._http_client import HttpClient

_LAST_READ_MARGIN = 0.05  # reading stops this long before the deadline, so a status that came is kept
_MOST_CONTEXTS = 64  # each holds its own copy of the public roots, of about a megabyte


class HttpOptions(credentials.Credentials, Options):
    only_for = "a url that is called over HTTPS"


class Http(Transport):
    prefix = ""
    carries_headers = True
    options = HttpOptions

    def __init__(self, context: TransportContext) -> None:
        super().__init__(context)
        self._tokens = Tokens()
        self._contexts: dict[tuple[object, ...], asyncio.Future[ssl.SSLContext]] = {}

    @staticmethod
    def resolve(address: str, *, tenant_id: str, base_url: str | None, settings: Settings) -> str:
        return urls.resolved(address, base_url, settings)

    @classmethod
    def configure(cls, options: Json, *, tenant_id: str, settings: Settings) -> Json:
        if not isinstance(client := options.get("oauth2"), dict):  # `credentials.bound` checks one that is being saved
            return options
        return options | {
            "oauth2": client | {"token_url": urls.checked(client["token_url"], settings, "oauth2.tokenUrl")}
        }

    async def send(self, request: Request, *, deadline: float, read_limit: int) -> Reply:
        target, until, tls = request.target, deadline - _LAST_READ_MARGIN, None
        if target.options.get(credentials.ORIGIN):
            if cause := credentials.unusable(target.options, target.url):
                return Reply(error=cause)
            tls = await self._tls(target, target.url)
        tokens: list[Token] = []  # those that this attempt has sent

        async def post(secret_index: int = 0, *, renew: bool = False) -> Reply:
            if target.options.get("oauth2") and (renew or not tokens):
                token = await self._token(target, until, refused=tokens[-1] if tokens else None)
                if isinstance(token, Reply):
                    return token
                tokens.append(token)
            headers, hide = request.signed_headers(secret_index), target.hide
            send = partial(
                self._client.post, target.url, request.body, read_limit=read_limit, read_until=until, tls=tls
            )
            if not tokens:
                return await send(headers, hide=hide)
            headers = {name: value for name, value in headers.items() if name.lower() != "authorization"}
            mask = _mask(target.options["oauth2"]["client_secret"], *(each.value for each in tokens))
            headers["Authorization"] = f"Bearer {tokens[-1].value}"
            return masked(await send(headers, hide=lambda text: hide(mask.text(text))), mask)

        reply = await post()
        if tokens and reply.status == 401:
            reply = _better(reply, await post(renew=True))
        if len(target.secrets) > 1 and not target.service_token and _may_be_the_secret(reply):
            reply = _better(reply, await post(secret_index=1))
        return reply

    async def close(self) -> None:
        await self._tokens.close()
        if "_client" in vars(self):
            await self._client.close()

    async def _token(self, target: Target, until: float, refused: Token | None) -> Token | Reply:
        client = target.options["oauth2"]
        post = partial(self._client.post, tls=await self._tls(target, client["token_url"]))
        return await self._tokens.get(target.id, client, post, until=until, refused=refused)

    async def _tls(self, target: Target, url: str) -> ssl.SSLContext | None:
        """The target's own context, if it needs one, and so connections of its own.

        Its certificate is shown only to the origin that it was saved for, which the token server's may not be.
        """
        roots, identity = target.options["ca_certificate"], target.options["client_certificate"]
        if identity and urls.origin(url) != target.options[credentials.ORIGIN]:
            identity = None
        if not (roots or identity):
            return None
        key = (target.id, roots, *(identity or {}).values())
        made = self._contexts.pop(key, None)  # it is put back last, so the least recently used comes first
        if not made or (made.done() and made.exception()):
            make = partial(certificates.context, self._context.settings.ca_file, roots, identity)
            made = asyncio.get_running_loop().run_in_executor(None, make)
        if len(self._contexts) >= _MOST_CONTEXTS:
            del self._contexts[next(iter(self._contexts))]
        self._contexts[key] = made
        return await asyncio.shield(made)

    @cached_property
    def _client(self) -> "HttpClient":
        from authwire.wire.transports._http_client import HttpClient  # most API calls send nothing

        return HttpClient(self._context.settings)


@lru_cache(maxsize=256)
def _mask(*secrets: str) -> Mask:
    return Mask((), None, [("secret", each) for each in secrets])


def _better(first: Reply, again: Reply) -> Reply:
    """A hook that refused under an error status must not lose its refusal to a complaint about the second request."""
    return again if again.ok or not refusals.find(first.body) else first


def _may_be_the_secret(reply: Reply) -> bool:
    """Receivers answer a bad signature with all sorts of statuses. 429 alone asks for fewer requests."""
    return reply.status is not None and reply.status >= 400 and reply.status != 429


TRANSPORT = Http
