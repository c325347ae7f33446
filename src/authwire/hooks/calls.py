"""Asking one hook. Anything but a clear verdict raises `HookFailure`."""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial

from authwire.aws.vault import Owner
from authwire.events.model import Event
from authwire.extensions import HookFunction
from authwire.hooks.code import Api, answer_of, refusal_of
from authwire.hooks.models import Hook
from authwire.infra.errors import Problem, ValidationError, describe
from authwire.infra.telemetry import logger
from authwire.infra.threads import detach
from authwire.operation import Operation
from authwire.values import jsontext
from authwire.values.models import Json, new_id
from authwire.wire import oauth2, refusals, verdicts
from authwire.wire.formats import all_formats
from authwire.wire.reply import Reply, timed_out
from authwire.wire.request import Request, Target
from authwire.wire.verdicts import Refuse, Verdict


class HookRefusal(Problem):
    status = 403
    name = "WebHookError"

    def __init__(self, refusal: Refuse) -> None:
        super().__init__(f"A hook refused the operation: {refusal.reason}", info={"errors": [asdict(refusal)]})

    @property
    def code(self) -> int:
        return 10000


class HookFailure(Problem):
    status = 502
    name = "WebHookDeliveryError"
    # The hook's health shows this and not the message, which may quote the hook's answer and so a user's details.
    summary = "Its answer was invalid"


class HookUnreachable(HookFailure):
    """It gave no answer to read: the connection, the status or its code failed."""

    def __init__(self, message: str, answered: int | None = None) -> None:
        super().__init__(message)
        self.summary = f"It failed with status {answered}" if answered else "It could not be reached"


class HookTimeout(HookFailure):
    status = 504
    name = "WebHookTimeout"
    summary = "It timed out"


def ask_stored(op: Operation, hook: Hook, event: Event, seconds: float) -> Verdict:
    return verdict_of(*send(op, hook, event, seconds), seconds)


def send(op: Operation, hook: Hook, event: Event, seconds: float, *, is_test: bool = False) -> tuple[Reply, Target]:
    with _our_faults(op):
        target = op.runtime.target(
            Owner(op.tenant.id, "hook", hook.id),
            url=hook.url or "",
            base_url=op.tenant.settings.base_url,
            format_name=hook.format,
            sealed=hook.sealed,
            options=hook.options,
        )
        sender = op.runtime.sender
        request = Request(target, event, target.format.render(event), new_id(), is_test=is_test, is_traced=True)
        return sender.run(sender.hook(request, seconds)), target


def verdict_of(reply: Reply, target: Target, seconds: float) -> Verdict:
    # A function has no status of its own: a 403 there is Lambda turning us away.
    status = reply.status if target.transport.carries_headers else None
    if refusal := target.format.find_refusal(status, reply.body):
        return refusal
    if reply.timed_out:
        raise HookTimeout(str((reply if reply == oauth2.TOO_SLOW else timed_out(seconds)).error))
    if reply.error:
        raise HookUnreachable(reply.error, reply.status)
    if not reply.whole:
        raise HookFailure("Its answer was cut short, compressed, or larger than 256 KiB")
    assert target.format.read_verdict
    return _read(partial(target.format.read_verdict, reply.body))


def ask_function(op: Operation, function: HookFunction, event: Event, seconds: float) -> Verdict:
    """The deployer's own hook. It sees the default hook format, with the tenant's id added."""
    with _our_faults(op):
        body = {**json.loads(all_formats()["authgear"].render(event)), "tenant_id": op.tenant.id}
        api = Api(body, partial(op.runtime.service_tokens.get, op.tenant.id))
        running = detach(partial(function, body, api))
    ended = bool(wait([running], seconds).done)
    error = running.exception() if ended else None
    if error:
        # The exception's text is the deployer's, so it goes to their log and not to the tenant.
        logger.error("extension-failed", tenantId=op.tenant.id, error=describe(error))
    returned = running.result() if ended and not error else None
    if refusal := refusal_of(api, returned):
        return _refusal(answer_of(api, returned), refusal)
    if not ended:
        raise HookTimeout(str(timed_out(seconds).error))
    if error:
        raise HookUnreachable(f"It raised {type(error).__name__}") from error

    def verdict() -> Verdict:
        answer = answer_of(api, returned)
        jsontext.check(answer, "answer")
        return verdicts.read(verdicts.parse(jsontext.dumps(answer).encode()))

    return _read(verdict)


def _refusal(answer: object, plain: Json) -> Verdict:
    """Read a refusal from the whole answer if Authwire can write that, as it can a datetime, or else from `plain`."""
    try:
        jsontext.check(answer, "answer")
    except ValidationError:
        return refusals.explain(json.dumps(plain, default=float).encode())
    return refusals.explain(jsontext.dumps(answer).encode())


@contextmanager
def _our_faults(op: Operation) -> Iterator[None]:
    """Count it as the hook's failure if KMS, Lambda or our own code keeps it from being asked.

    A webhook would wait and be tried again, but a blocking hook can't.
    """
    try:
        yield
    except ValidationError as error:
        raise HookUnreachable(error.message) from None
    except Exception as error:
        logger.exception("hook-not-asked", tenantId=op.tenant.id)
        raise HookUnreachable(f"Authwire could not ask it: {type(error).__name__}") from error


def _read(verdict: Callable[[], Verdict]) -> Verdict:
    try:
        return verdict()
    except ValidationError as error:
        raise HookFailure(f"Its answer is invalid: {error.message}") from None
