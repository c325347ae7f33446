"""Asking one hook. Anything but a clear verdict raises `HookFailure`."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from authwire.events.model import Event
from authwire.extensions import HookFunction
from authwire.hooks.code import Api, answer_of
from authwire.hooks.errors import HookFailure, HookTimeout, HookUnreachable
from authwire.hooks.models import Hook
from authwire.infra import jsontext
from authwire.infra.aws import AWS_ERRORS
from authwire.infra.errors import ValidationError, describe
from authwire.infra.models import Json, new_id
from authwire.infra.telemetry import logger
from authwire.infra.threads import detach
from authwire.infra.vault import Owner
from authwire.operation import Operation
from authwire.wire import verdicts
from authwire.wire.formats import all_formats
from authwire.wire.reply import timed_out
from authwire.wire.request import Request
from authwire.wire.verdicts import Verdict


@dataclass(frozen=True)
class _Token:
    create_service_token: Callable[[str], str]


class _DeployersApi(Api):
    def __init__(self, event: Json, create_service_token: Callable[[str], str]) -> None:
        super().__init__(event)
        self.token = _Token(lambda scope: create_service_token(scope))


def ask_stored(op: Operation, hook: Hook, event: Event, seconds: float) -> Verdict:
    try:
        target = op.runtime.target(
            Owner(op.tenant.id, "hook", hook.id),
            url=hook.url or "",
            base_url=op.tenant.settings.base_url,
            format_name=hook.format,
            sealed=hook.sealed,
            headers={},
        )
    except ValidationError as error:
        raise HookUnreachable(error.message) from None
    sender = op.runtime.sender
    request = Request(target, event, target.format.render(event), new_id())
    try:
        reply = sender.run(sender.hook(request, seconds))
    except AWS_ERRORS as error:  # Lambda itself is failing. A hook has no retry to wait for, so `onFailure` decides
        raise HookUnreachable(f"The function could not be invoked: {type(error).__name__}") from error
    if reply.timed_out:
        raise HookTimeout(str(timed_out(seconds).error))
    if reply.error:
        raise HookUnreachable(reply.error)
    if not reply.whole:
        raise HookFailure("Its answer was cut short, compressed, or larger than 256 KiB")
    assert target.format.read_verdict
    return _read(partial(target.format.read_verdict, reply.body))


def ask_function(op: Operation, function: HookFunction, event: Event, seconds: float) -> Verdict:
    """The deployer's own hook. It sees the default hook format, with the tenant's id added."""
    body = {**json.loads(all_formats()["authgear"].render(event)), "tenant_id": op.tenant.id}
    api = _DeployersApi(body, partial(op.runtime.service_tokens.get, op.tenant.id))
    running = detach(partial(function, body, api))
    try:
        error = running.exception(seconds)
    except TimeoutError:
        raise HookTimeout(str(timed_out(seconds).error)) from None
    if error:
        # The exception's text is the deployer's, so it goes to their log and not to the tenant.
        logger.error("extension-failed", tenantId=op.tenant.id, error=describe(error))
        raise HookUnreachable(f"It raised {type(error).__name__}") from error

    def verdict() -> Verdict:
        answer = answer_of(api, running.result())
        jsontext.check(answer, "answer")
        return verdicts.read(verdicts.parse(jsontext.dumps(answer).encode()))

    return _read(verdict)


def _read(verdict: Callable[[], Verdict]) -> Verdict:
    try:
        return verdict()
    except ValidationError as error:
        raise HookFailure(f"Its answer is invalid: {error.message}") from None
