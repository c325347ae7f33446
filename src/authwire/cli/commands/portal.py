"""`authwire portal`."""

from typing import Annotated

import typer

from authwire.cli import options, paths, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, Yes, connected
from authwire.cli.terminal import Row

app = typer.Typer(no_args_is_help=True, help="Hand whoever runs a receiver a link to their own portal.")


@app.command()
@connected
def create(
    api: Api,
    endpoint: Annotated[
        str | None, typer.Argument(metavar="[ENDPOINT]", help="The one that it reaches: its id, or the start of it.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Reach every endpoint, and add new ones.")] = False,
    read_only: Annotated[bool, typer.Option("--read-only", help="Let it look, and change nothing.")] = False,
    expires_in: Annotated[int | None, options.duration("--expires-in", "1d unless given, and at most 7d.")] = None,
    as_json: AsJson = False,
) -> None:
    """Create a link, and show it once."""
    if everything == (endpoint is not None):
        raise Failure("Give either an endpoint, or --all for a link to every endpoint of the tenant", Code.INVALID)
    webhook_id = None if endpoint is None else paths.id_in(paths.endpoint(api, endpoint))
    draft = options.given(webhookId=webhook_id, readOnly=read_only, expiresInSeconds=expires_in)
    link = api.post(paths.PORTAL_LINKS, draft)
    if as_json:
        terminal.print_json(link)
    else:
        reach = _reach(link, _urls(api))
        terminal.fields(
            {"Link": link["id"], "Reaches": reach, "May": _may(link), "Expires": times.exact(link["expiresAt"])}
        )
        views.shown_once("Its address", link["url"])
    if everything:
        terminal.warn("This link can read any event that an endpoint gets. Give it only to the tenant's own people.")


@app.command("list")
@connected
def list_(api: Api, as_json: AsJson = False) -> None:
    """List portal links."""
    links = list(api.every(paths.PORTAL_LINKS))
    if as_json:
        terminal.print_json(links)
        return
    urls = _urls(api)
    terminal.table(
        ("Id", "Reaches", "May", "Expires"),
        [Row([views.short(k["id"]), _reach(k, urls), _may(k), times.relative(k["expiresAt"])]) for k in links],
        empty="No portal links. Make one with `authwire portal create ENDPOINT`.",
        elastic={"Reaches"},
    )


@app.command()
@connected
def revoke(
    api: Api,
    link: Annotated[str, typer.Argument(metavar="LINK", help="Its id, or the start of it.")],
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Revoke a link. It stops working at once."""
    path = paths.portal_link(api, link)
    words = f"the portal link {views.short(paths.id_in(path))}"
    options.confirm(f"Revoke {words}?", yes=yes, undone="revoked")
    api.delete(path)
    views.deleted({"id": paths.id_in(path)}, words, as_json=as_json, verb="Revoked")


def _urls(api: Api) -> dict[str, str]:
    return {each["id"]: each["url"] for each in api.every(paths.ENDPOINTS)}


def _reach(link: Json, urls: dict[str, str]) -> str:
    return views.named(link["webhookId"], urls.get(link["webhookId"])) if link["webhookId"] else "every endpoint"


def _may(link: Json) -> str:
    return "read" if link["readOnly"] else "read, change"
