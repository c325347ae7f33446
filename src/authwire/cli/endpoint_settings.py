"""The options that `endpoints create` and `endpoints update` share, and the fields that they stand for."""

import inspect
import math
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from authwire.cli import options
from authwire.cli.client import Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import Filter, Format
from authwire.cli.output import Result


def _text(name: str, metavar: str, explanation: str) -> Any:
    return typer.Option(name, metavar=metavar, help=explanation)


def _switch(name: str, explanation: str) -> Any:
    return typer.Option(f"--{name}/--no-{name}", help=explanation, show_default=False)


ClientId = Annotated[str | None, _text("--client-id", "LABEL", "A label to list it by.")]
Headers = Annotated[
    list[str] | None, typer.Option("--header", "-H", metavar="'NAME: VALUE'", help="An extra header. Repeatable.")
]


def _fields(
    *,
    description: Annotated[str | None, _text("--description", "TEXT", "A note for people.")] = None,
    client_id: ClientId = None,
    pattern: Filter = None,
    wire_format: Format = None,
    headers: Headers = None,
    asymmetric: Annotated[bool | None, _switch("asymmetric", "Also sign with Ed25519, for a public key.")] = None,
    role_arn: Annotated[str | None, _text("--role-arn", "ARN", "The role that may send to the queue or bus.")] = None,
    retry_policy: Annotated[str | None, _text("--retry-policy", "NAME", "fixed or exponential.")] = None,
    max_attempts: Annotated[int | None, _text("--max-attempts", "N", "Only with the exponential policy.")] = None,
    timeout: Annotated[int | None, options.duration("--timeout", "For one attempt, from 1 to 60 seconds.")] = None,
    max_concurrency: Annotated[
        str | None, _text("--max-concurrency", "N", "Requests under way at once, from 1 to 1000. '' is the default.")
    ] = None,
    rate_limit: Annotated[
        str | None, _text("--rate-limit", "N", "Requests a second, from 0.01 to 10000, or such as 30/m. '' is none.")
    ] = None,
    ordered: Annotated[bool | None, _switch("ordered", "Send each aggregate's events one at a time, in order.")] = None,
    auto_recover: Annotated[bool | None, _switch("auto-recover", "Resend an outage's dead letters after it.")] = None,
) -> Json:
    clearable: dict[str, tuple[str | None, Callable[[str], object]]] = {
        "description": (description, str),
        "clientId": (client_id, str),
        "filter": (pattern, options.event_filter),
        "roleArn": (role_arn, str.strip),
        "maxConcurrency": (max_concurrency, _concurrency),
        "rateLimit": (rate_limit, _rate),
    }
    fields = {name: read(typed) if typed else None for name, (typed, read) in clearable.items() if typed is not None}
    return fields | options.given(
        format=wire_format,
        headers=dict(_header(each) for each in headers if each) if headers else None,
        asymmetric=asymmetric,
        retryPolicy=retry_policy,
        maxAttempts=max_attempts,
        timeoutSeconds=timeout,
        ordered=ordered,
        autoRecover=auto_recover,
    )


def with_settings(command: Callable[..., Result]) -> Callable[..., Result]:
    """Put these options in the place of a command's `settings`, and hand it the fields that were given."""
    shared = inspect.signature(_fields).parameters

    @wraps(command)
    def run(*args: Any, **given: Any) -> Result:
        settings = _fields(**{name: given.pop(name) for name in shared})
        return command(*args, settings=settings, **given)

    parameters = list(inspect.signature(command).parameters.values())
    place = [each.name for each in parameters].index("settings")
    parameters[place : place + 1] = shared.values()
    vars(run)["__signature__"] = inspect.Signature(parameters)
    return run


def _concurrency(typed: str) -> int:
    try:
        return int(typed)
    except ValueError:
        raise Failure("--max-concurrency must be a whole number, or '' for the default", Code.INVALID) from None


def _rate(typed: str) -> float:
    seconds = {"": 1, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
    amount, _, unit = typed.lower().partition("/")
    try:
        rate = float(amount) / seconds[unit.strip()]
    except (ValueError, KeyError):
        rate = math.nan
    if not math.isfinite(rate):
        raise Failure("--rate-limit must be requests a second, such as 5 or 0.5; 30/m or 100/h; or ''", Code.INVALID)
    return rate


def _header(typed: str) -> tuple[str, str]:
    name, colon, value = typed.partition(":")
    if not colon:
        raise Failure("--header must look like 'Name: value'", Code.INVALID)  # not quoted: it may hold a secret
    return name.strip(), value.strip()
