"""`authwire endpoints`."""

from typing import Annotated

import typer

from authwire.cli import options, paths, rotation, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, EndpointId, Overlap, Secret, Yes, connected
from authwire.cli.terminal import Part, Row, say

app = typer.Typer(no_args_is_help=True, help="Register and manage the URLs that get webhooks.")

_EVENT = typer.Option("--event", "-e", metavar="TYPE", help="An event type to send. Repeatable.")
ClientId = Annotated[str | None, typer.Option(metavar="LABEL", help="A label to list it by.")]
Description = Annotated[str | None, typer.Option(metavar="TEXT", help="A note for people.")]
Format = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", parser=options.lower_case, help="bluauth, authgear, skygear or authhero."),
]
Headers = Annotated[
    list[str] | None, typer.Option("--header", "-H", metavar="'NAME: VALUE'", help="An extra header. Repeatable.")
]
MaxAttempts = Annotated[int | None, typer.Option(metavar="N", help="Only with the exponential policy.")]
MaxConcurrency = Annotated[
    str | None, typer.Option(metavar="N", help="Requests under way at once, from 1 to 1000. '' is the default.")
]
RetryPolicy = Annotated[str | None, typer.Option(metavar="NAME", help="fixed or exponential.")]
Timeout = Annotated[int | None, options.duration("--timeout", "For one attempt, from 1 to 60 seconds.")]


@app.command("list")
@connected
def list_(api: Api, client_id: ClientId = None, as_json: AsJson = False) -> None:
    """List endpoints, with their health."""
    endpoints = list(api.every(paths.ENDPOINTS, clientId=client_id))
    if as_json:
        return terminal.print_json(endpoints)

    def row(each: Json) -> Row:
        events = each["events"][0] if len(each["events"]) == 1 else f"{len(each['events'])} types"
        recent = views.marks(each["health"]["recent"][-8:])
        return Row([views.short(each["id"]), each["url"], events, _state(each), recent])

    return terminal.table(
        ("Id", "URL", "Events", "Health", "Recent"),
        [*map(row, endpoints)],
        empty="No endpoints. Add one with `authwire endpoints create URL --event user.created`.",
        elastic={"URL", "Events"},
    )


@app.command()
@connected
def create(
    api: Api,
    target: Annotated[str, typer.Argument(metavar="URL", help="HTTPS, a path under the base URL, or a function ARN.")],
    events: Annotated[list[str], _EVENT],
    secret: Secret = None,
    description: Description = None,
    client_id: ClientId = None,
    wire_format: Format = None,
    retry_policy: RetryPolicy = None,
    max_attempts: MaxAttempts = None,
    timeout: Timeout = None,
    max_concurrency: MaxConcurrency = None,
    headers: Headers = None,
    as_json: AsJson = False,
) -> None:
    """Register an endpoint."""
    draft = _fields(target, events, description, client_id, wire_format, retry_policy, max_attempts, timeout, headers)
    draft |= _limits(max_concurrency)
    _show(api.post(paths.ENDPOINTS, draft | options.given(secret=options.secret_in(secret))), as_json)


@app.command()
@connected
def show(api: Api, endpoint: EndpointId, as_json: AsJson = False) -> None:
    """Show an endpoint."""
    _show(api.get(paths.endpoint(api, endpoint)), as_json)


@app.command()
@connected
def update(
    api: Api,
    endpoint: EndpointId,
    target: Annotated[str | None, typer.Option("--target", metavar="URL", help="Send here instead.")] = None,
    events: Annotated[list[str] | None, _EVENT] = None,
    description: Description = None,
    client_id: ClientId = None,
    wire_format: Format = None,
    retry_policy: RetryPolicy = None,
    max_attempts: MaxAttempts = None,
    timeout: Timeout = None,
    max_concurrency: MaxConcurrency = None,
    headers: Headers = None,
    as_json: AsJson = False,
) -> None:
    """Change what is given. Events and headers replace the old ones; '' clears."""
    change = _fields(target, events, description, client_id, wire_format, retry_policy, max_attempts, timeout, headers)
    change |= _limits(max_concurrency)
    if not change:
        raise Failure("Nothing to change. The endpoint's own URL is --target; --help lists the rest", Code.INVALID)
    _show(api.patch(paths.endpoint(api, endpoint), change), as_json)


@app.command()
@connected
def pause(api: Api, endpoint: EndpointId, as_json: AsJson = False) -> None:
    """Stop sending to an endpoint, and cancel its waiting deliveries."""
    paused = api.patch(paths.endpoint(api, endpoint), {"isActive": False})
    if as_json:
        return terminal.print_json(paused)
    return say(f"Paused {paused['url']}")


@app.command()
@connected
def resume(api: Api, endpoint: EndpointId, as_json: AsJson = False) -> None:
    """Send new events to a paused endpoint again."""
    resumed = api.patch(paths.endpoint(api, endpoint), {"isActive": True})
    if as_json:
        return terminal.print_json(resumed)
    say(f"Resumed {resumed['url']}")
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
        say(views.outcome(attempt), (f"  for a sample {attempt['eventType']}", "dim"))
        views.snippet(attempt, indent=2)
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


def _fields(
    url: str | None,
    events: list[str] | None,
    description: str | None,
    client_id: str | None,
    wire_format: str | None,
    retry_policy: str | None,
    max_attempts: int | None,
    timeout: int | None,
    headers: list[str] | None,
) -> Json:
    labels = options.given(description=description, clientId=client_id)
    return {name: value or None for name, value in labels.items()} | options.given(
        url=url,
        events=options.names(events) if events else None,
        format=wire_format,
        retryPolicy=retry_policy,
        maxAttempts=max_attempts,
        timeoutSeconds=timeout,
        headers=dict(_header(each) for each in headers if each) if headers else None,
    )


def _limits(max_concurrency: str | None) -> Json:
    if max_concurrency is None:
        return {}
    try:
        return {"maxConcurrency": int(max_concurrency) if max_concurrency else None}
    except ValueError:
        raise Failure("--max-concurrency must be a whole number, or '' for the default", Code.INVALID) from None


def _header(typed: str) -> tuple[str, str]:
    name, colon, value = typed.partition(":")
    if not colon:
        raise Failure("--header must look like 'Name: value'", Code.INVALID)  # not quoted: it may hold a secret
    return name.strip(), value.strip()


def _state(endpoint: Json) -> Part:
    return views.status(endpoint["health"]["state"] if endpoint["isActive"] else "paused")


def _show(endpoint: Json, as_json: bool) -> None:
    if as_json:
        terminal.print_json(endpoint)
        return
    most, recent, overlap = endpoint["maxAttempts"], endpoint["health"]["recent"], endpoint["overlapUntil"]
    at_once, to_recover = endpoint.get("maxConcurrency"), endpoint.get("eventsToRecover")
    terminal.fields(
        {
            "Endpoint": endpoint["id"],
            "URL": endpoint["url"],
            "Description": endpoint["description"],
            "Client id": endpoint["clientId"],
            "Events": ", ".join(endpoint["events"]) or "none",
            "Health": _state(endpoint),
            "Recent": views.marks(recent) if recent else None,
            "Format": endpoint["format"],
            "Retries": endpoint["retryPolicy"] + (f", at most {most} attempts" if most else ""),
            "Timeout": f"{endpoint['timeoutSeconds']} s",
            "Concurrency": f"at most {views.counted(at_once, 'request', 'requests')} at once" if at_once else None,
            "Recovering": f"{views.counted(to_recover, 'event', 'events')} to go" if to_recover else None,
            "Headers": ", ".join(endpoint["headers"]) or None,
            "Old secret": overlap and f"works until {times.exact(overlap)}",
            "Created": times.exact(endpoint["createdAt"]),
        }
    )
    views.shown_once("Its secret", endpoint.get("secret"))
