"""A signed POST to a URL, or to a path under the tenant's `baseUrl`."""

from functools import cached_property, partial
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from authwire.infra.errors import ValidationError
from authwire.infra.settings import Settings
from authwire.wire import refusals, urls
from authwire.wire.reply import Reply
from authwire.wire.request import Request
from authwire.wire.transports import Transport

if TYPE_CHECKING:
    from authwire.wire.transports._http_client import HttpClient

_LAST_READ_MARGIN = 0.05  # reading stops this long before the deadline, so a status that came is kept


class Http(Transport):
    prefix = ""
    carries_headers = True

    @staticmethod
    def resolve(address: str, *, tenant_id: str, base_url: str | None, settings: Settings) -> str:
        if address.startswith("/") and not address.startswith("//"):
            if not base_url:
                raise ValidationError("url: is a path, but the tenant's settings have no baseUrl")
            base = urlsplit(base_url)
            address = f"{base.scheme}://{base.netloc}{address}"
        return urls.checked(address, settings)

    async def send(self, request: Request, *, deadline: float, read_limit: int) -> Reply:
        target = request.target
        post = partial(
            self._client.post,
            target.url,
            request.body,
            read_limit=read_limit,
            read_until=deadline - _LAST_READ_MARGIN,
            hide=target.hide,
        )
        reply = await post(request.signed_headers())
        if len(target.secrets) > 1 and not target.service_token and _may_be_the_secret(reply):
            again = await post(request.signed_headers(secret_index=1))
            # A hook that refused under an error status must not lose its refusal to a complaint about the old secret.
            if again.ok or not refusals.find(reply.body):
                return again
        return reply

    async def close(self) -> None:
        if "_client" in vars(self):
            await self._client.close()

    @cached_property
    def _client(self) -> "HttpClient":
        from authwire.wire.transports._http_client import HttpClient  # most API calls send nothing

        return HttpClient(self._context.settings)


def _may_be_the_secret(reply: Reply) -> bool:
    """Receivers answer a bad signature with all sorts of statuses. 429 alone asks for fewer requests."""
    return reply.status is not None and reply.status >= 400 and reply.status != 429


TRANSPORT = Http
