"""`authwire listen`."""

import json
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import Empty
from typing import Annotated

import typer

from authwire.cli import actions, local_stack, options, paths, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import Filter, Format
from authwire.cli.output import Result, connected
from authwire.cli.receiver import Arrival, Forwarder, Receiver
from authwire.cli.terminal import remark, say
from authwire.verification import decode_secret

_TYPE_FIELDS = ("eventType", "type", "trigger_id")  # where the formats put it


@connected
def listen(
    api: Api,
    events: Annotated[
        list[str] | None,
        typer.Option("--event", "-e", metavar="TYPE", help="Only this type, or such as 'endpoint.*'. Repeatable."),
    ] = None,
    pattern: Filter = None,
    wire_format: Format = None,
    fail: Annotated[
        str | None, typer.Option(metavar="N|always", help="Answer 500 to the first N webhooks, or to all.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="Where to listen. 0 picks a free one.")] = 0,
    public_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Register this instead: a tunnel that leads to --port.")
    ] = None,
    secret: Annotated[
        str | None,
        typer.Option("--secret", metavar="SECRET", help="Register nothing, and verify with this. - is standard input."),
    ] = None,
    forward_to: Annotated[
        str | None, typer.Option(metavar="URL", help="Also pass each webhook on, and answer as this server does.")
    ] = None,
    sign_with: Annotated[
        str | None,
        typer.Option(metavar="SECRET", help="Register with this secret, not a new one. - is standard input."),
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Listen to the `authwire dev` that has this folder. Needs no key."),
    ] = None,
) -> None:
    """Receive, verify and print webhooks, until stopped.

    It registers itself as an endpoint, for '*' unless you give --event, and removes that endpoint when it stops. With
    --secret it needs no API and no key. A deployed Authwire can reach it only through a tunnel.
    """
    if secret is not None and (events or pattern or wire_format or public_url or sign_with or data):
        raise Failure(
            "With --secret nothing is registered, so there is no use for"
            " --event, --filter, --format, --public-url, --sign-with or --data",
            Code.INVALID,
        )
    option, given = ("--sign-with", sign_with) if secret is None else ("--secret", secret)
    key = options.new_secret() if given is None else _checked(options.or_stdin(given, option), option)
    only = options.event_filter(pattern) if pattern else None
    forwarder = None if forward_to is None else Forwarder(forward_to)
    if forwarder and forwarder.host in ("127.0.0.1", "localhost") and forwarder.port == port:
        raise Failure("--forward-to is the address of this command itself; give --port another number", Code.INVALID)
    if data:
        api = Api(*local_stack.find(data), api.tenant)
    actions.interrupt_on_termination()
    with suppress(KeyboardInterrupt), ExitStack() as started:
        receiver = started.enter_context(
            closing(Receiver(key, port=port, failures=_failures(fail), forwarder=forwarder))
        )
        if secret is None:
            draft = options.given(url=public_url or receiver.url, secret=key, format=wire_format, filter=only)
            endpoint = started.enter_context(_registered(api, draft, options.names(events or [])))
            if forwarder:
                forwarder.seconds = endpoint["timeoutSeconds"] - 0.5
        if forwarder:
            remark(f"Forwarding to {forwarder.url}", f", which can verify with {key}" if given is None else "")
        remark(f"Listening at {receiver.url}. Stop with Ctrl-C.")
        while True:
            with suppress(Empty):  # waking now and then lets a signal that another thread caught be handled
                arrival = receiver.arrivals.get(timeout=0.5)
                Result(_described(arrival), partial(_show, arrival), one_line=True).print()


@contextmanager
def _registered(api: Api, draft: Json, chosen: list[str]) -> Iterator[Json]:
    events = chosen or ["*"]
    try:
        endpoint = api.post(paths.ENDPOINTS, draft | {"events": events, "description": "Made by `authwire listen`"})
    except Failure as failure:
        if not str(failure).startswith("url:"):
            raise
        advice = "A deployed API can't reach this machine by itself: open a tunnel to --port, and give --public-url"
        raise Failure(f"{failure}\n{advice}", failure.code) from None
    name, path = views.short(endpoint["id"]), f"{paths.ENDPOINTS}/{endpoint['id']}"
    try:
        subscribed = ", ".join(events) if len(events) <= 3 else f"{len(events)} event types"
        remark(f"Registered the endpoint {name} for {subscribed}.")
        if not chosen:
            remark("Health events, user.synced and token.issued come only when asked for, as with -e '*,endpoint.*'.")
        yield endpoint
    finally:
        try:
            api.delete(path)
        except Failure as failure:
            if failure.code != Code.NOT_FOUND:
                raise Failure(f"The endpoint {name} could not be removed: {failure}", failure.code) from None
        remark(f"Removed the endpoint {name}.")


def _checked(secret: str, option: str) -> str:
    try:
        decode_secret(secret)
    except ValueError as error:
        raise Failure(f"{option}: {error}", Code.INVALID) from None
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
    } | ({"forwardError": arrival.forward_fault} if arrival.is_forwarded else {})


def _show(arrival: Arrival, _: Json) -> None:
    at = (f"{times.of_day(arrival.at)}  ", "dim")
    who = "your server " if arrival.is_forwarded and not arrival.forward_fault else ""
    answered = (f"  {who}answered {arrival.status}", "dim" if 200 <= arrival.status < 300 else "yellow")
    say()
    if arrival.fault:
        say(at, views.CROSS, f"not verified: {arrival.fault}", answered)
    else:
        test = " (test)" if arrival.headers.get("x-authwire-test") else ""
        say(at, (_event_type(arrival.body), "bold"), f"{test}  ", views.TICK, "verified", answered)
        say((f"  webhook-id: {arrival.headers['webhook-id']}", "dim"))
    if arrival.forward_fault:
        say("  ", views.CROSS, f"not forwarded: {arrival.forward_fault}")
    if arrival.body:
        terminal.body(arrival.body.decode(errors="replace"))


def _event_type(body: bytes) -> str:
    parsed = json.loads(body)
    names = [parsed[name] for name in _TYPE_FIELDS if name in parsed] if isinstance(parsed, dict) else []
    return str(names[0]) if names else "webhook"
