"""The entry point: gathers the commands, and turns a failure into a message and an exit code."""

import io
import sys
from typing import Annotated

import typer

from authwire import __version__
from authwire.cli import terminal
from authwire.cli.commands import (
    audit,
    completion,
    deliveries,
    demo,
    dev,
    doctor,
    endpoints,
    erase,
    event_types,
    events,
    filters,
    hooks,
    keys,
    listen,
    portal,
    recover,
    replay,
    settings,
    status,
    tenants,
    trigger,
    upkeep,
    users,
)
from authwire.cli.errors import Code, Failure

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (demo.demo, dev.dev, listen.listen, trigger.trigger, replay.replay, recover.recover):
    app.command()(command)
for command in (status.status, doctor.doctor, audit.audit, erase.erase, upkeep.migrate, upkeep.relay):
    app.command()(command)
app.command()(completion.completion)
app.add_typer(endpoints.app, name="endpoints")
app.add_typer(deliveries.app, name="deliveries")
app.add_typer(events.app, name="events")
app.add_typer(event_types.app, name="event-types")
app.add_typer(filters.app, name="filters")
app.add_typer(hooks.app, name="hooks")
app.add_typer(keys.app, name="keys")
app.add_typer(portal.app, name="portal")
app.add_typer(settings.app, name="settings")
app.add_typer(tenants.app, name="tenants")
app.add_typer(users.app, name="users")


def _print_version(asked: bool) -> None:
    if asked:
        terminal.say(f"authwire {__version__}")
        raise typer.Exit


@app.callback()
def _authwire(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Hooks and signed webhooks for user accounts."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal can't show is no reason to stop
    completion.enable()
    try:
        app(windows_expand_args=False)  # or `-e '*'` would become the folder's files there
    except Failure as failure:
        terminal.complain(str(failure))
        sys.exit(failure.code)
    except Exception as error:
        terminal.complain(f"Unexpected {type(error).__name__}: {error}")
        sys.exit(Code.FAILED)
