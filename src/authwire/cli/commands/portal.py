"""`authwire portal`."""

from collections.abc import Callable
from functools import cache, partial
from typing import Annotated

import typer

from authwire.cli import actions, options, paths, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import Yes
from authwire.cli.output import Group, Result, listed
from authwire.cli.terminal import Row

app = Group("portal", "Hand whoever runs a receiver a link to their own portal.")


@app.add
def create(
    api: Api,
    endpoint: Annotated[
        str | None, typer.Argument(metavar="[ENDPOINT]", help="The one that it reaches: its id, or the start of it.")
    ] = None,
    customer: Annotated[str | None, options.customer("Reach this customer's endpoints, and add more.")] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Reach every endpoint and event, and add endpoints.")
    ] = False,
    read_only: Annotated[bool, typer.Option("--read-only", help="Let it look, and change nothing.")] = False,
    expires_in: Annotated[int | None, options.duration("--expires-in", "1d unless given, and at most 7d.")] = None,
) -> Result:
    """Create a link, and show it once."""
    if everything + (endpoint is not None) + (customer is not None) != 1:
        choices = "an endpoint, or --customer, or --all for a link to every endpoint of the tenant"
        raise Failure(f"Give either {choices}", Code.INVALID)
    webhook_id = None if endpoint is None else paths.id_in(paths.endpoint(api, endpoint))
    draft = options.given(webhookId=webhook_id, customer=customer, readOnly=read_only, expiresInSeconds=expires_in)
    link = api.post(paths.PORTAL_LINKS, draft)

    def show(link: Json) -> None:
        reach, expires = _reach(link, partial(_url, api)), times.exact(link["expiresAt"])
        terminal.fields({"Link": link["id"], "Reaches": reach, "May": _may(link), "Expires": expires})
        views.shown_once("Its address", link["url"])

    warning = "This link can read any event that an endpoint gets. Give it only to the tenant's own people."
    return Result(link, show, warning=warning if everything else None)


@app.add
def list_(api: Api, customer: options.Customer = None) -> Result:
    """List portal links."""
    url_of = cache(partial(_url, api))  # only people are shown them

    def row(link: Json) -> Row:
        return Row([views.short(link["id"]), _reach(link, url_of), _may(link), times.relative(link["expiresAt"])])

    links = list(api.every(paths.PORTAL_LINKS, customer=customer))
    empty = "No portal links. Make one with `authwire portal create ENDPOINT`."
    return listed(links, ("Id", "Reaches", "May", "Expires"), row, empty=empty, elastic={"Reaches"})


@app.add
def revoke(
    api: Api,
    link: Annotated[str, typer.Argument(metavar="LINK", help="Its id, or the start of it.")],
    yes: Yes = False,
) -> Result:
    """Revoke a link. It stops working at once."""
    path = paths.portal_link(api, link)
    return actions.delete(api, path, f"the portal link {views.short(paths.id_in(path))}", yes=yes, verb="Revoke")


def _url(api: Api, endpoint_id: str) -> str | None:
    return (api.find(f"{paths.ENDPOINTS}/{endpoint_id}") or {}).get("url")


def _reach(link: Json, url_of: Callable[[str], str | None]) -> str:
    if link.get("customer"):
        return f"the customer {link['customer']}"
    return views.named(link["webhookId"], url_of(link["webhookId"])) if link["webhookId"] else "every endpoint"


def _may(link: Json) -> str:
    return "read" if link["readOnly"] else "read, change"
