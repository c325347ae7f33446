"""`authwire listen`."""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from queue import Empty
from typing import Annotated

import typer

from authwire.cli import options, paths, signals, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, connected
from authwire.cli.receiver import Arrival, Receiver
from authwire.cli.terminal import remark, say
from authwire.verification import decode_secret

# Subscribing to these makes Authwire record them on every call, so they have to be asked for.
_ON_REQUEST = ("user.synced", "token.issued")
_TYPE_FIELDS = ("eventType", "type", "trigger_id")  # where the formats put it


@connected
def listen(
    api: Api,
    events: Annotated[
        list[str] | None, typer.Option("--event", "-e", metavar="TYPE", help="Only this event type. Repeatable.")
    ] = None,
    wire_format: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="bluauth, authgear, skygear or authhero.")
    ] = None,
    fail: Annotated[
        str | None, typer.Option(metavar="N|always", help="Answer 500 to the first N webhooks, or to all.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="0 picks a free one.")] = 0,
    public_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Register this instead: a tunnel that leads to --port.")
    ] = None,
    secret: Annotated[
        str | None,
        typer.Option("--secret", metavar="SECRET", help="Register nothing, and verify with this. - is standard input."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Receive, verify and print webhooks, until stopped.

    It registers itself as an endpoint, and removes that endpoint when it stops.
    """
    if secret is not None and (events or wire_format or public_url):
        raise Failure(
            "With --secret nothing is registered, so --event, --format and --public-url do nothing", Code.INVALID
        )
    key = options.new_secret() if secret is None else _checked(options.or_stdin(secret, "--secret"))
    signals.interrupt_on_termination()
    with suppress(KeyboardInterrupt), ExitStack() as started:
        receiver = started.enter_context(closing(Receiver(key, port=port, failures=_failures(fail))))
        if secret is None:
            draft = options.given(url=public_url or receiver.url, secret=key, format=wire_format)
            started.enter_context(_registered(api, draft, options.names(events or [])))
        remark(f"Listening at {receiver.url}. Stop with Ctrl-C.")
        while True:
            with suppress(Empty):  # waking now and then lets a signal that another thread caught be handled
                arrival = receiver.arrivals.get(timeout=0.5)
                terminal.print_json(_described(arrival), one_line=True) if as_json else _show(arrival)


@contextmanager
def _registered(api: Api, draft: Json, events: list[str]) -> Iterator[None]:
    events = events or [each["name"] for each in api.every(paths.EVENT_TYPES) if each["name"] not in _ON_REQUEST]
    try:
        endpoint = api.post(paths.ENDPOINTS, draft | {"events": events, "description": "Made by `authwire listen`"})
    except Failure as failure:
        if not str(failure).startswith("url:"):
            raise
        advice = "A deployed API can't reach this machine by itself: open a tunnel to --port, and give --public-url"
        raise Failure(f"{failure}\n{advice}", failure.code) from None
    name = views.short(endpoint["id"])
    try:
        subscribed = ", ".join(events) if len(events) <= 3 else f"{len(events)} event types"
        remark(f"Registered the endpoint {name} for {subscribed}.")
        yield
    finally:
        try:
            api.delete(f"{paths.ENDPOINTS}/{endpoint['id']}")
        except Failure as failure:
            if failure.code != Code.NOT_FOUND:
                raise Failure(f"The endpoint {name} could not be removed: {failure}", failure.code) from None
        remark(f"Removed the endpoint {name}.")


def _checked(secret: str) -> str:
    try:
        decode_secret(secret)
    except ValueError as error:
        raise Failure(f"--secret: {error}", Code.INVALID) from None
    return secret


def _failures(fail: str | None) -> float:
    if fail == "always":
        return math.inf
    if fail is not None and not fail.isdecimal():
        raise Failure(f"--fail takes a number or `always`, not {fail!r}", Code.INVALID)
    return int(fail or 0)


def _described(arrival: Arrival) -> Json:
    return {
        "at": arrival.at.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        "path": arrival.path,
        "headers": arrival.headers,
        "body": arrival.body.decode(errors="replace"),
        "verified": not arrival.fault,
        "error": arrival.fault,
        "status": arrival.status,
    }


def _show(arrival: Arrival) -> None:
    at = (f"{times.of_day(arrival.at)}  ", "dim")
    answered = (f"  answered {arrival.status}", "dim" if arrival.status == 200 else "yellow")
    say()
    if arrival.fault:
        say(at, views.CROSS, f"not verified: {arrival.fault}", answered)
    else:
        test = " (test)" if arrival.headers.get("x-authwire-test") else ""
        say(at, (_event_type(arrival.body), "bold"), f"{test}  ", views.TICK, "verified", answered)
        say((f"  webhook-id: {arrival.headers['webhook-id']}", "dim"))
    if arrival.body:
        terminal.body(arrival.body.decode(errors="replace"))


def _event_type(body: bytes) -> str:
    parsed = json.loads(body)
    names = [parsed[name] for name in _TYPE_FIELDS if name in parsed] if isinstance(parsed, dict) else []
    return str(names[0]) if names else "webhook"
