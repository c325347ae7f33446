"""`authwire endpoints`."""

import math
from typing import Annotated

import typer

from authwire.cli import endpoint_view, options, paths, rotation, terminal, views
from authwire.cli.client import Api, Json
from authwire.cli.endpoint_settings import ClientId, with_settings
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, EndpointId, Overlap, Secret, Yes, connected
from authwire.cli.terminal import say

app = typer.Typer(no_args_is_help=True, help="Register and manage the URLs, queues and buses that get webhooks.")

_EVENT = typer.Option("--event", "-e", metavar="TYPE", help="An event type to send, '*' or 'user.*'. Repeatable.")
_TARGET = "HTTPS, a path under the base URL, or the ARN of a function, an SQS queue or an EventBridge bus."


@app.command("list")
@connected
def list_(api: Api, client_id: ClientId = None, as_json: AsJson = False) -> None:
    """List endpoints, with their health."""
    endpoints = list(api.every(paths.ENDPOINTS, clientId=client_id))
    if as_json:
        return terminal.print_json(endpoints)
    return terminal.table(
        ("Id", "URL", "Events", "Health", "Recent"),
        [*map(endpoint_view.row, endpoints)],
        empty="No endpoints. Add one with `authwire endpoints create URL --event user.created`.",
        elastic={"URL", "Events"},
    )


@app.command()
@connected
@with_settings
def create(
    api: Api,
    target: Annotated[str, typer.Argument(metavar="URL", help=_TARGET)],
    events: Annotated[list[str], _EVENT],
    secret: Secret = None,
    *,
    settings: Json,
    as_json: AsJson = False,
) -> None:
    """Register an endpoint."""
    draft = options.given(url=target, events=options.names(events), secret=options.secret_in(secret))
    endpoint_view.show(api.post(paths.ENDPOINTS, draft | settings), as_json=as_json)


@app.command()
@connected
def show(api: Api, endpoint: EndpointId, as_json: AsJson = False) -> None:
    """Show an endpoint."""
    endpoint_view.show(api.get(paths.endpoint(api, endpoint)), as_json=as_json)


@app.command()
@connected
@with_settings
def update(
    api: Api,
    endpoint: EndpointId,
    target: Annotated[str | None, typer.Option("--target", metavar="URL", help="Send here instead.")] = None,
    events: Annotated[list[str] | None, _EVENT] = None,
    *,
    settings: Json,
    as_json: AsJson = False,
) -> None:
    """Change what is given. Events and headers replace the old ones; '' clears."""
    change = settings | options.given(url=target, events=options.names(events) if events else None)
    if not change:
        raise Failure("Nothing to change. The endpoint's own URL is --target; --help lists the rest", Code.INVALID)
    endpoint_view.show(api.patch(paths.endpoint(api, endpoint), change), as_json=as_json)


@app.command()
@connected
def hold(api: Api, endpoint: EndpointId, as_json: AsJson = False) -> None:
    """Stop sending to an endpoint for now. Its deliveries wait, and none is lost."""
    held = api.patch(paths.endpoint(api, endpoint), {"isHeld": True})
    if as_json:
        return terminal.print_json(held)
    say(f"Holding {held['url']}")
    return endpoint_view.advise(held)


@app.command()
@connected
def release(api: Api, endpoint: EndpointId, as_json: AsJson = False) -> None:
    """End a hold, and send the deliveries that waited."""
    released = api.patch(paths.endpoint(api, endpoint), {"isHeld": False})
    if as_json:
        return terminal.print_json(released)
    say(f"Released {released['url']}")
    return endpoint_view.advise(released)


@app.command()
@connected
def pause(api: Api, endpoint: EndpointId, as_json: AsJson = False) -> None:
    """Turn an endpoint off, and cancel its waiting deliveries. `hold` keeps them."""
    paused = api.patch(paths.endpoint(api, endpoint), {"isActive": False})
    if as_json:
        return terminal.print_json(paused)
    return say(f"Paused {paused['url']}")


@app.command()
@connected
def resume(api: Api, endpoint: EndpointId, as_json: AsJson = False) -> None:
    """Turn a paused or disabled endpoint on again."""
    resumed = api.patch(paths.endpoint(api, endpoint), {"isActive": True})
    if as_json:
        return terminal.print_json(resumed)
    say(f"Resumed {resumed['url']}")
    endpoint_view.advise(resumed)
    return terminal.remark(f"To send what it missed: authwire recover {views.short(resumed['id'])} --since TIME")


@app.command()
@connected
def rotate(
    api: Api, endpoint: EndpointId, secret: Secret = None, overlap: Overlap = None, as_json: AsJson = False
) -> None:
    """Give an endpoint a new secret. For a while, either secret verifies."""
    rotation.rotate(api, paths.endpoint(api, endpoint), secret, overlap, as_json=as_json)


@app.command()
@connected
def test(
    api: Api,
    endpoint: EndpointId,
    event: Annotated[
        str | None, typer.Option("--event", "-e", metavar="TYPE", help="By default, one that it subscribes to.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Send a signed sample now. Exits 1 unless the endpoint acknowledges it."""
    attempt = api.post(f"{paths.endpoint(api, endpoint)}/test", options.given(eventType=event))
    if as_json:
        terminal.print_json(attempt)
    else:
        views.sample_result(attempt, attempt["eventType"])
    if not attempt["succeeded"]:
        raise typer.Exit(Code.FAILED)


@app.command()
@connected
def delete(api: Api, endpoint: EndpointId, yes: Yes = False, as_json: AsJson = False) -> None:
    """Delete an endpoint, and cancel its waiting deliveries."""
    path = paths.endpoint(api, endpoint)
    doomed = api.get(path)
    options.confirm(f"Delete the endpoint {doomed['url']}?", yes=yes)
    api.delete(path)
    views.deleted(doomed, f"the endpoint {doomed['url']}", as_json=as_json)


@app.command("auto-disable")
@connected
def auto_disable(
    api: Api,
    hours: Annotated[str | None, typer.Argument(metavar="[HOURS|off]", help="Leave it out to see the setting.")] = None,
    as_json: AsJson = False,
) -> None:
    """Disable any of the tenant's endpoints that fails for so long, or answers 410."""
    if hours is None:
        settings = api.get(paths.SETTINGS)
    else:
        settings = api.patch(paths.SETTINGS, {"autoDisableHours": _hours(hours)})
    limit = settings.get("autoDisableHours")
    if as_json:
        terminal.print_json({"autoDisableHours": limit})
    elif limit is None:
        say("Endpoints are never disabled automatically")
    else:
        say(f"An endpoint is disabled after failing for {limit:g} h, or at once if it answers 410")


def _hours(typed: str) -> float | None:
    if options.lower_case(typed) in ("off", ""):
        return None
    try:
        hours = float(options.lower_case(typed).removesuffix("h"))
    except ValueError:
        hours = math.nan
    if not math.isfinite(hours):
        raise Failure(f"Give a number of hours or `off`, not {typed!r}", Code.INVALID)
    return int(hours) if hours.is_integer() else hours
