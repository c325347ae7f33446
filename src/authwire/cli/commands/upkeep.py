"""`authwire migrate` and `authwire relay`, which reach the database themselves and not through the API."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Annotated

import typer

from authwire.cli import terminal
from authwire.cli.errors import Failure


def migrate(
    only_print: Annotated[
        bool, typer.Option("--print", help="Connect to nothing, and print SQL for your own migration tool.")
    ] = False,
) -> None:
    """Apply migrations to the database in AUTHWIRE_DATABASE_URL.

    AUTHWIRE_DATABASE_SECRET_ARN may name the database instead.
    """
    from authwire.db import migrations

    if only_print:
        typer.echo(migrations.script(), nl=False)
        return

    from authwire.infra import settings
    from authwire.runtime import Runtime

    with _explained(), closing(Runtime(settings.load(settings.DATABASE))) as runtime:
        applied = migrations.migrate(runtime.db)
    terminal.say(f"Applied {', '.join(applied)}" if applied else "The database is up to date")


def relay(
    seconds: Annotated[float, typer.Option(min=1, metavar="N", help="Stop after about this long.")] = 50,
) -> None:
    """Run one relay pass, and print what it did as JSON.

    It needs the database's variable as `migrate` does, AUTHWIRE_TOPIC_ARN, AUTHWIRE_QUEUE_URL and AWS credentials. It
    logs to standard error, and exits 1 if a step failed.
    """
    from authwire.library import run_relay

    with _explained():
        report = run_relay(seconds=seconds)
    terminal.print_json(vars(report), one_line=True)
    if report.errors:
        step, cause = next(iter(report.errors.items()))
        raise Failure(f"{len(report.errors)} of the relay's steps failed. The first was {step}: {cause}")


@contextmanager
def _explained() -> Iterator[None]:
    import psycopg

    from authwire.aws.clients import AWS_ERRORS
    from authwire.infra.settings import SettingsError
    from authwire.infra.telemetry import log_to_stderr

    log_to_stderr()
    try:
        yield
    except psycopg.Error as error:
        raise Failure(f"The database can't be used: {error}") from None
    except (SettingsError, *AWS_ERRORS) as error:
        raise Failure(str(error)) from None
