"""`authwire keys`."""

from typing import Annotated

import typer

from authwire.cli import actions, options, paths, searching, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import Yes
from authwire.cli.output import Group, Result, listed
from authwire.cli.terminal import Row

app = Group("keys", "Manage a tenant's API keys.")


@app.add
def list_(api: Api) -> Result:
    """List API keys."""
    keys = list(api.every(paths.KEYS))
    empty = "No keys. Make one with `authwire keys create --role admin`."
    return listed(keys, ("Id", "Role", "Name", "Created"), _row, empty=empty, elastic={"Name"})


@app.add
def create(
    api: Api,
    role: Annotated[
        str, typer.Option("--role", metavar="ROLE", parser=options.lower_case, help="admin, viewer or publisher.")
    ],
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="What it is for.")] = None,
    events: Annotated[
        list[str] | None,
        searching.types_option("--event", "-e", explanation="A publisher key may emit only these types. Repeatable."),
    ] = None,
) -> Result:
    """Create an API key, and show its token once."""
    key = api.post(paths.KEYS, options.given(role=role, name=name, eventTypes=events and options.names(events)))
    return Result(key, _show)


def _show(key: Json) -> None:
    terminal.fields({"Key": key["id"], "Role": key["role"], "Name": key["name"], "Emits": _emits(key)})
    views.shown_once("Its token", key["token"])


@app.add
def delete(
    api: Api,
    key: Annotated[str, typer.Argument(metavar="KEY", help="Its id, or the start of it.")],
    yes: Yes = False,
) -> Result:
    """Delete an API key. It stops working at once."""
    path = paths.key(api, key)
    doomed = next((each for each in api.every(paths.KEYS) if path.endswith(each["id"])), None)
    if not doomed:
        raise Failure("There is no such key", Code.NOT_FOUND)
    words = f"the {doomed['role']} key {doomed['name'] or views.short(doomed['id'])}"
    return actions.delete(api, path, words, yes=yes)


def _row(key: Json) -> Row:
    cells = [views.short(key["id"]), key["role"], key["name"] or "", times.relative(key["createdAt"])]
    return Row(cells, [_emits(key) and f"emits {_emits(key)}"])


def _emits(key: Json) -> str | None:
    return f"only {', '.join(key['eventTypes'])}" if key.get("eventTypes") else None
