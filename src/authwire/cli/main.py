"""The entry point: gathers the commands, and turns a failure into a message and an exit code."""

import io
import sys
from enum import StrEnum
from typing import Annotated

import typer
from typer.completion import completion_init, get_completion_script  # type: ignore[attr-defined]

from authwire import __version__
from authwire.cli import terminal
from authwire.cli.commands import (
    audit,
    backfill,
    configuration,
    customers,
    deliveries,
    demo,
    dev,
    endpoints,
    erase,
    event_types,
    events,
    filters,
    health,
    hooks,
    keys,
    listen,
    portal,
    resend,
    settings,
    templates,
    tenants,
    upkeep,
    users,
)
from authwire.cli.errors import Code, Failure
from authwire.cli.output import connected

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (demo.demo, dev.dev, listen.listen, events.trigger, resend.replay, resend.recover, backfill.backfill):
    app.command()(command)
for command in (health.status, health.doctor, audit.audit, erase.erase, upkeep.migrate, upkeep.relay):
    app.command()(command)
for command in (configuration.export, configuration.apply):
    app.command()(command)
endpoints.app.command("backfill")(connected(backfill.of_users))
for group in (endpoints, customers, deliveries, events, event_types, filters, templates):
    app.add_typer(group.app)
for group in (hooks, keys, portal, settings, tenants, users):
    app.add_typer(group.app)


class Shell(StrEnum):
    BASH = "bash"
    ZSH = "zsh"
    FISH = "fish"
    POWERSHELL = "powershell"


@app.command()
def completion(
    shell: Annotated[Shell, typer.Argument(metavar="SHELL", case_sensitive=False, help=f"{', '.join(Shell)}.")],
) -> None:
    """Print a script that makes Tab complete commands and options.

    For bash, add this to ~/.bashrc: eval "$(authwire completion bash)"

    For zsh, put the like in ~/.zshrc, after compinit. For fish, save the script as
    ~/.config/fish/completions/authwire.fish. Only the one for bash is tested. Tab never calls the API, so it does not
    complete ids.
    """
    print(get_completion_script(prog_name="authwire", complete_var="_AUTHWIRE_COMPLETE", shell=shell.value))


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
    completion_init()  # or Typer would complete only with its options that edit the shell's start-up files
    try:
        app(windows_expand_args=False)  # or `-e '*'` would become the folder's files there
    except Failure as failure:
        terminal.complain(str(failure))
        sys.exit(failure.code)
    except Exception as error:
        terminal.complain(f"Unexpected {type(error).__name__}: {error}")
        sys.exit(Code.FAILED)
