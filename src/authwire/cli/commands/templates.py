"""`authwire templates`."""

from typing import Annotated

import typer

from authwire.cli import options, paths, terminal
from authwire.cli.client import Api
from authwire.cli.commands.filters import TrialEvent, check_one_standard_input, trial_event
from authwire.cli.output import Group, Result

app = Group("templates", "Try the templates that replace an endpoint's body.")


@app.add
def test(
    api: Api,
    template: Annotated[str, typer.Argument(metavar="TEMPLATE", help="JSON, @FILE, or - for standard input.")],
    event: TrialEvent,
) -> Result:
    """Show the body that a template gives for an event. Nothing is sent or recorded."""
    check_one_standard_input("TEMPLATE", template, event)
    trial = {
        "template": options.json_value(template, "TEMPLATE"),
        "event": trial_event(api, event.strip(), (*options.ENVELOPE, "id", "customer")),
    }
    return Result(api.post(paths.TEMPLATE_TEST, trial), lambda answer: terminal.body(answer["body"], indent=0))
