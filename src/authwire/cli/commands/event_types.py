"""`authwire event-types`."""

from typing import Annotated

import typer

from authwire.cli import options, paths, terminal, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, Yes, connected

app = typer.Typer(no_args_is_help=True, help="Read the catalog, and manage event types of your own.")

Description = Annotated[str | None, typer.Option(metavar="TEXT", help="What it means.")]
Name = Annotated[str, typer.Argument(metavar="TYPE", help="Its name, such as order.paid.")]
Schema = Annotated[str | None, typer.Option(metavar="JSON", help="A JSON Schema for its data: JSON, @FILE or -.")]


@app.command("list")
@connected
def list_(api: Api, as_json: AsJson = False) -> None:
    """List the event types. With --json, each has its schema and an example."""
    catalog = list(api.every(paths.EVENT_TYPES))
    if as_json:
        terminal.print_json(catalog)
        return
    terminal.fields({each["name"]: each["description"] or "" for each in catalog})


@app.command()
@connected
def show(api: Api, name: Name, as_json: AsJson = False) -> None:
    """Show a type, with its schema and its example."""
    _show(_find(api, name), as_json)


@app.command()
@connected
def create(
    api: Api, name: Name, description: Description = None, schema: Schema = None, as_json: AsJson = False
) -> None:
    """Register a type."""
    _show(api.post(paths.EVENT_TYPES, {"name": name} | _fields(description, schema)), as_json)


@app.command()
@connected
def update(
    api: Api, name: Name, description: Description = None, schema: Schema = None, as_json: AsJson = False
) -> None:
    """Change what is given; '' clears."""
    if not (change := _fields(description, schema)):
        raise Failure("Nothing to change. Give --description or --schema", Code.INVALID)
    _show(api.patch(paths.event_type(_find(api, name)["name"]), change), as_json)


@app.command()
@connected
def delete(api: Api, name: Name, yes: Yes = False, as_json: AsJson = False) -> None:
    """Delete a type that no endpoint names."""
    name = _find(api, name)["name"]
    options.confirm(f"Delete the event type {name}?", yes=yes)
    api.delete(paths.event_type(name))
    views.deleted({"id": name}, f"the event type {name}", as_json=as_json)


def _find(api: Api, name: str) -> Json:
    catalog = {each["name"]: each for each in api.every(paths.EVENT_TYPES)}
    if name not in catalog:
        raise Failure(views.unknown_type(name, catalog), Code.NOT_FOUND)
    return catalog[name]


def _fields(description: str | None, schema: str | None) -> Json:
    fields = options.clearable(description=description, schema=schema)
    return fields | ({"schema": options.json_object(schema, "--schema")} if schema else {})


def _show(event_type: Json, as_json: bool) -> None:
    if as_json:
        terminal.print_json(event_type)
        return
    origin = "built in" if event_type["builtIn"] else "your own"
    terminal.fields({"Type": f"{event_type['name']} ({origin})", "Description": event_type["description"]})
    for part in ("schema", "example"):
        if event_type[part] is not None:
            terminal.heading(part.title())
            terminal.body(terminal.json_text(event_type[part]))
