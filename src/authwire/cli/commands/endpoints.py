"""`authwire endpoints`."""

import math
from dataclasses import replace
from typing import Annotated

import typer

from authwire.cli import actions, endpoint_view, options, paths, views
from authwire.cli.client import Api, Json
from authwire.cli.endpoint_settings import ClientId, with_settings
from authwire.cli.errors import Code, Failure
from authwire.cli.options import EndpointId, Overlap, Secret, Yes
from authwire.cli.output import Group, Result, listed, said
from authwire.cli.terminal import say

app = Group("endpoints", "Register and manage the URLs, queues and buses that get webhooks.")

_EVENT = typer.Option("--event", "-e", metavar="TYPE", help="An event type to send, '*' or 'user.*'. Repeatable.")
_TARGET = "HTTPS, a path under the base URL, or the ARN of a function, an SQS queue or an EventBridge bus."


@app.add
def list_(
    api: Api,
    client_id: ClientId = None,
    customer: options.Customer = None,
    no_customers: Annotated[bool, typer.Option("--no-customers", help="Leave out customers' endpoints.")] = False,
) -> Result:
    """List endpoints, with their health.

    Each recent delivery is one mark: ✓ succeeded, ✗ failed, ↻ retrying, · pending and - cancelled.
    """
    only: Json = {"clientId": client_id, "customer": customer, "hasCustomer": "false" if no_customers else None}
    endpoints = list(api.every(paths.ENDPOINTS, **only))
    empty = "No endpoints. Add one with `authwire endpoints create URL --event user.created`."
    columns = ("Id", "URL", "Events", "Health", "Recent")
    return listed(endpoints, columns, endpoint_view.row, empty=empty, elastic={"URL", "Events"})


@app.add
@with_settings
def create(
    api: Api,
    target: Annotated[str, typer.Argument(metavar="URL", help=_TARGET)],
    events: Annotated[list[str], _EVENT],
    secret: Secret = None,
    *,
    settings: Json,
) -> Result:
    """Register an endpoint."""
    draft = options.given(url=target, events=options.names(events), secret=options.secret_in(secret))
    return Result(api.post(paths.ENDPOINTS, draft | settings), endpoint_view.show)


@app.add
def show(api: Api, endpoint: EndpointId) -> Result:
    """Show an endpoint."""
    return Result(api.get(paths.endpoint(api, endpoint)), endpoint_view.show)


@app.add
@with_settings
def update(
    api: Api,
    endpoint: EndpointId,
    target: Annotated[str | None, typer.Option("--target", metavar="URL", help="Send here instead.")] = None,
    events: Annotated[list[str] | None, _EVENT] = None,
    *,
    settings: Json,
) -> Result:
    """Change what is given. Events and headers replace the old ones; '' clears."""
    change = settings | options.given(url=target, events=options.names(events) if events else None)
    if not change:
        raise Failure("Nothing to change. The endpoint's own URL is --target; --help lists the rest", Code.INVALID)
    return Result(api.patch(paths.endpoint(api, endpoint), change), endpoint_view.show)


@app.add
def hold(api: Api, endpoint: EndpointId) -> Result:
    """Stop sending to an endpoint for now. Its deliveries wait, and none is lost."""
    return _switch(api, endpoint, {"isHeld": True}, "Holding")


@app.add
def release(api: Api, endpoint: EndpointId) -> Result:
    """End a hold, and send the deliveries that waited."""
    return _switch(api, endpoint, {"isHeld": False}, "Released")


@app.add
def pause(api: Api, endpoint: EndpointId) -> Result:
    """Turn an endpoint off, and cancel its waiting deliveries. `hold` keeps them."""
    paused = api.patch(paths.endpoint(api, endpoint), {"isActive": False})
    return said(paused, f"Paused {paused['url']}")


@app.add
def resume(api: Api, endpoint: EndpointId) -> Result:
    """Turn a paused or disabled endpoint on again."""
    resumed = _switch(api, endpoint, {"isActive": True}, "Resumed")
    short = views.short(resumed.value["id"])
    return replace(resumed, hint=f"To send what it missed: authwire recover {short} --since TIME")


@app.add
def rotate(api: Api, endpoint: EndpointId, secret: Secret = None, overlap: Overlap = None) -> Result:
    """Give an endpoint a new secret. For a while, either secret verifies."""
    return actions.rotate(api, paths.endpoint(api, endpoint), secret, overlap)


@app.add
def test(
    api: Api,
    endpoint: EndpointId,
    event: Annotated[
        str | None, typer.Option("--event", "-e", metavar="TYPE", help="By default, one that it subscribes to.")
    ] = None,
) -> Result:
    """Send a signed sample now. Exits 1 unless the endpoint acknowledges it."""
    attempt = api.post(f"{paths.endpoint(api, endpoint)}/test", options.given(eventType=event))
    return Result(attempt, views.sample_result, ok=attempt["succeeded"])


@app.add
def delete(api: Api, endpoint: EndpointId, yes: Yes = False) -> Result:
    """Delete an endpoint, and cancel its waiting deliveries."""
    path = paths.endpoint(api, endpoint)
    return actions.delete(api, path, f"the endpoint {api.get(path)['url']}", yes=yes)


@app.add
def auto_disable(
    api: Api,
    hours: Annotated[str | None, typer.Argument(metavar="[HOURS|off]", help="Leave it out to see the setting.")] = None,
) -> Result:
    """Disable any of the tenant's endpoints that fails for so long, or answers 410."""
    if hours is None:
        settings = api.get(paths.SETTINGS)
    else:
        settings = api.patch(paths.SETTINGS, {"autoDisableHours": _hours(hours)})
    limit = settings.get("autoDisableHours")
    if limit is None:
        words = "Endpoints are never disabled automatically"
    else:
        words = f"An endpoint is disabled after failing for {limit:g} h, or at once if it answers 410"
    return said({"autoDisableHours": limit}, words)


def _switch(api: Api, endpoint: str, change: Json, did: str) -> Result:
    def show(changed: Json) -> None:
        say(f"{did} {changed['url']}")
        endpoint_view.advise(changed)

    return Result(api.patch(paths.endpoint(api, endpoint), change), show)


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
