"""Runs the deployer's invoker around a webhook."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from authwire.infra import jsontext
from authwire.infra.errors import describe
from authwire.wire import headers as extra_headers
from authwire.wire.reply import Reply, status_error
from authwire.wire.request import Request


@dataclass
class Webhook:
    """What an invoker sees. It may change `body` (or `json`) and `headers` before calling `send`."""

    body: bytes
    headers: dict[str, str]
    _request: Request = field(repr=False)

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

    def signed_headers(self) -> dict[str, str]:
        """Every header, signed over the body as it now is, for sending by another transport."""
        return _as_request(self).signed_headers()


Invoker = Callable[[Webhook, Callable[[Webhook], Reply]], Reply | int]


def run(invoker: Invoker, request: Request, transmit: Callable[[Request], Reply]) -> Reply:
    webhook = Webhook(request.body, dict(request.target.headers), request)
    own_faults: list[Exception] = []

    def send(changed: Webhook) -> Reply:
        checked = _as_request(changed)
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
        return Reply(error=f"The invoker failed: {describe(error)}")
    if isinstance(result, Reply):
        return result
    if isinstance(result, int) and 100 <= result <= 599:
        return Reply(int(result), error=status_error(result))
    return Reply(error="The invoker must return what send() returned, or an HTTP status")


def _as_request(webhook: Webhook) -> Request:
    request = webhook._request
    extra_headers.check(webhook.headers, request.target.format)
    return replace(request, body=webhook.body, target=replace(request.target, headers=webhook.headers))
