"""The entry point: gathers the commands."""

import typer

from authwire.cli import operate

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(operate.dev)
app.command()(operate.migrate)
app.command()(operate.relay)


def main() -> None:
    app()
