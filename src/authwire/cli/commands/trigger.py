"""`authwire trigger`."""

from typing import Annotated
from uuid import uuid4

import typer

from authwire.cli import options, paths, samples, terminal
from authwire.cli.client import Api
from authwire.cli.errors import Failure
from authwire.cli.options import AsJson, connected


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
    if data is None or "*" in event_type:  # `data_of` refuses a wildcard, and names the types that it stands for
        content = samples.data_of(api, event_type, otherwise="--data")
    else:
        content = options.json_object(data, "--data")
    about = str(uuid4()) if aggregate_id is None else aggregate_id
    try:
        event = api.post(paths.EVENTS, {"eventType": event_type, "aggregateId": about, "data": content})
    except Failure as failure:
        if "is a health event" not in str(failure):
            raise
        advice = f"To send one endpoint a sample: authwire endpoints test ENDPOINT --event {event_type}"
        raise Failure(f"{failure}\n{advice}", failure.code) from None
    if as_json:
        terminal.print_json(event)
        return
    terminal.say("Recorded ", (event["eventType"], "bold"))
    terminal.body(terminal.json_text(event["data"]))
    terminal.remark(f"Its deliveries: authwire events show {event['id']}")
