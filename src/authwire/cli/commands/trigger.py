"""`authwire trigger`."""

from typing import Annotated
from uuid import uuid4

import typer

from authwire.cli import options, paths, terminal, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, connected
from authwire.infra import jsontext


@connected
def trigger(
    api: Api,
    event_type: Annotated[str, typer.Argument(metavar="TYPE", help="One that `authwire events types` lists.")],
    data: Annotated[
        str | None,
        typer.Option(metavar="JSON", help="Data to send instead of the sample: JSON, @FILE, or - for standard input."),
    ] = None,
    aggregate_id: Annotated[
        str | None, typer.Option(metavar="ID", help="What it is about. By default, a new UUID.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Record a sample event, which every subscriber really gets."""
    content = _sample(api, event_type) if data is None else _parsed(options.or_file(data, "--data"))
    about = str(uuid4()) if aggregate_id is None else aggregate_id
    event = api.post(paths.EVENTS, {"eventType": event_type, "aggregateId": about, "data": content})
    if as_json:
        terminal.print_json(event)
        return
    terminal.say("Recorded ", (event["eventType"], "bold"))
    terminal.body(terminal.json_text(event["data"]))
    terminal.remark(f"Its deliveries: authwire events show {event['id']}")


def _sample(api: Api, name: str) -> Json:
    examples: dict[str, Json | None] = {each["name"]: each["example"] for each in api.every(paths.EVENT_TYPES)}
    if name not in examples:
        raise Failure(views.unknown_type(name, examples), Code.INVALID)
    if (example := examples[name]) is None:
        raise Failure(f"{name} has no sample. Give --data, or register its schema with `examples`", Code.INVALID)
    return example


def _parsed(data: str) -> Json:
    try:
        parsed = jsontext.loads_exact(data)
    except (ValueError, RecursionError) as error:
        raise Failure(f"--data is not JSON: {error}", Code.INVALID) from None
    if not isinstance(parsed, dict):
        raise Failure("--data must be a JSON object", Code.INVALID)
    return parsed
