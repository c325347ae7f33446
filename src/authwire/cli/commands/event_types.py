"""`authwire event-types`."""

from typing import Annotated

import typer

from authwire.cli import actions, options, paths, terminal, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import Yes
from authwire.cli.output import Group, Result

app = Group("event-types", "Read the catalog, and manage event types of your own.")

Description = Annotated[str | None, typer.Option(metavar="TEXT", help="What it means.")]
Name = Annotated[str, typer.Argument(metavar="TYPE", help="Its name, such as order.paid.")]
Schema = Annotated[str | None, typer.Option(metavar="JSON", help="A JSON Schema for its data: JSON, @FILE or -.")]
ForCustomers = Annotated[
    bool | None, typer.Option("--for-customers/--not-for-customers", help="Whether customers' endpoints may get it.")
]


@app.add
def list_(api: Api) -> Result:
    """List the event types. With --json, each has its schema and an example."""
    catalog = list(api.every(paths.EVENT_TYPES))
    return Result(catalog, lambda _: terminal.fields({each["name"]: each["description"] or "" for each in catalog}))


@app.add
def show(api: Api, name: Name) -> Result:
    """Show a type, with its schema and its example."""
    return Result(_find(api, name), _show)


@app.add
def openapi(
    api: Api, for_customers: Annotated[bool, typer.Option("--for-customers", help="Only customers' types.")] = False
) -> Result:
    """Print the catalog as an OpenAPI document."""
    return Result(api.get(f"{paths.EVENT_TYPES}/openapi", forCustomers=str(for_customers).lower()), terminal.print_json)


@app.add
def create(
    api: Api, name: Name, description: Description = None, schema: Schema = None, for_customers: ForCustomers = None
) -> Result:
    """Register a type."""
    return Result(api.post(paths.EVENT_TYPES, {"name": name} | _fields(description, schema, for_customers)), _show)


@app.add
def update(
    api: Api, name: Name, description: Description = None, schema: Schema = None, for_customers: ForCustomers = None
) -> Result:
    """Change what is given; '' clears."""
    if not (change := _fields(description, schema, for_customers)):
        raise Failure("Nothing to change. Give --description, --schema or --for-customers", Code.INVALID)
    return Result(api.patch(paths.event_type(_find(api, name)["name"]), change), _show)


@app.add
def delete(api: Api, name: Name, yes: Yes = False) -> Result:
    """Delete a type of your own. Exits 5 while an endpoint names it."""
    name = _find(api, name)["name"]
    return actions.delete(api, paths.event_type(name), f"the event type {name}", yes=yes)


def _find(api: Api, name: str) -> Json:
    catalog = {each["name"]: each for each in api.every(paths.EVENT_TYPES)}
    if name not in catalog:
        raise Failure(views.unknown_type(name, catalog), Code.NOT_FOUND)
    return catalog[name]


def _fields(description: str | None, schema: str | None, for_customers: bool | None) -> Json:
    fields = options.clearable(description=description, schema=schema) | options.given(forCustomers=for_customers)
    return fields | ({"schema": options.json_object(schema, "--schema")} if schema else {})


def _show(event_type: Json) -> None:
    origin = "built in" if event_type["builtIn"] else "your own"
    terminal.fields(
        {
            "Type": f"{event_type['name']} ({origin})",
            "Description": event_type["description"],
            "For customers": "yes" if event_type.get("forCustomers") else None,
        }
    )
    for part in ("schema", "example"):
        if event_type[part] is not None:
            terminal.heading(part.title())
            terminal.body(terminal.json_text(event_type[part]))
