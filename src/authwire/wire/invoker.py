"""Runs the deployer's invoker around a webhook."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from authwire.aws.clients import AWS_ERRORS
from authwire.infra import descriptors
from authwire.infra.errors import describe, storable
from authwire.signing.service_tokens import ServiceTokens
from authwire.values import jsontext
from authwire.wire import headers as extra_headers
from authwire.wire.masking import Mask
from authwire.wire.reply import SNIPPET_BYTES, Reply, masked, status_error
from authwire.wire.request import Request


@dataclass
class Webhook:
    """What an invoker sees. It may change `body` (or `json`) and `headers` before calling `send`."""

    body: bytes
    headers: dict[str, str]
    _request: Request = field(repr=False)
    _make_token: Callable[[str], str] = field(repr=False)

    @property
    def url(self) -> str:
        return self._request.target.url

    @property
    def webhook_id(self) -> str:
        return self._request.target.id

    @property
    def event_id(self) -> str:
        return self._request.event.id

    @property
    def event_type(self) -> str:
        return self._request.event.type

    @property
    def tenant_id(self) -> str:
        return self._request.event.tenant_id

    @property
    def attempt(self) -> int:
        return self._request.attempt

    @property
    def json(self) -> Any:
        """A parsed copy of the body. Assign to it to replace the body."""
        return json.loads(self.body)

    @json.setter
    def json(self, value: Any) -> None:
        self.body = jsontext.dumps(value).encode()

    def create_service_token(self, scope: str = "webhook") -> str:
        """A service token of the event's tenant."""
        return self._make_token(scope)

    def signed_headers(self) -> dict[str, str]:
        """Every header, signed over the body as it now is, for sending by another transport."""
        return _as_request(self).signed_headers()


Invoker = Callable[[Webhook, Callable[[Webhook], Reply]], Reply | int]


def run(invoker: Invoker, request: Request, transmit: Callable[[Request], Reply], tokens: ServiceTokens) -> Reply:
    """Run the invoker. It sees answers unmasked, and what it returns is masked, also for the headers that it added."""
    target = request.target
    sent = list(target.headers.items())
    own_faults: list[Exception] = []

    def make_token(scope: str) -> str:
        try:
            token = tokens.get(request.event.tenant_id, scope)
        except AWS_ERRORS as error:
            own_faults.append(error)
            raise
        sent.append(("token", token))  # masked wherever the invoker puts it
        return token

    webhook = Webhook(request.body, dict(target.headers), request, make_token)

    def mask() -> Mask:
        last = webhook.headers.items() if isinstance(webhook.headers, Mapping) else ()  # an invoker may set anything
        return Mask(target.secrets, target.service_token, [(str(name), str(value)) for name, value in (*sent, *last)])

    def send(changed: Webhook) -> Reply:
        checked = _as_request(changed)
        sent.extend(changed.headers.items())
        try:
            return transmit(checked)
        except Exception as error:
            own_faults.append(error)
            raise

    try:
        result: object = invoker(webhook, send)
    except Exception as error:
        if error in own_faults:  # it only passed through the invoker, and must spend no attempt
            raise
        descriptors.raise_if_out(error)
        # Masked before it is shortened, since the cut could fall inside a value.
        cause = mask().text(f"{type(error).__name__}: {error}") if str(error) else describe(error)
        return Reply(error=f"The invoker failed: {storable(' '.join(cause.split())[:500])}")
    if isinstance(result, Reply):
        return masked(result, mask(), keep=SNIPPET_BYTES)
    if isinstance(result, int) and 100 <= result <= 599:
        return Reply(int(result), error=status_error(result))
    return Reply(error="The invoker must return what send() returned, or an HTTP status")


def _as_request(webhook: Webhook) -> Request:
    request = webhook._request
    extra_headers.check(webhook.headers, request.target.format)
    return replace(request, body=webhook.body, target=replace(request.target, headers=webhook.headers))
