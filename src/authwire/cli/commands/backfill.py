"""`authwire backfill`, which reaches the database itself, and `authwire endpoints backfill`, which asks the API."""

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from authwire.cli import paths, terminal, views
from authwire.cli.client import Api
from authwire.cli.errors import Code, Failure
from authwire.cli.options import DryRun, EndpointId
from authwire.cli.output import Result, said

if TYPE_CHECKING:
    import psycopg

_PROGRESS_SECONDS = 5

_ENDPOINTS = "SELECT id::text FROM authwire.endpoints WHERE deleted_at IS NULL AND starts_with(id::text, %s) LIMIT 2"
_BATCH = "SELECT authwire.backfill(%s::regclass, %s, %s)"
_WRITTEN = "SELECT pg_stat_get_xact_tuples_inserted('authwire.outbound_events'::regclass)"


def backfill(
    table: Annotated[str, typer.Argument(metavar="TABLE", help="A watched table, named as in SQL.")],
    endpoint: EndpointId,
    database_url: Annotated[
        str,
        typer.Option(
            metavar="URL",
            envvar="AUTHWIRE_DATABASE_URL",
            help="The database, as a role that may watch, read and update the table.",
        ),
    ],
    after: Annotated[str | None, typer.Option(metavar="TEXT", help="Go on from where a run said it stopped.")] = None,
) -> None:
    """Send one endpoint the rows that a watched table already has.

    It ends when every row's event is recorded. They go out from the relay's next pass. An interrupted backfill is safe
    to run again. For the directory's users, see `authwire endpoints backfill`.
    """
    import shlex

    import psycopg

    from authwire.local import database_url as urls
    from authwire.local.postgres import StartError

    count, told_at = 0, time.monotonic()
    try:
        with psycopg.connect(urls.build(urls.parse(database_url)), autocommit=True, prepare_threshold=None) as conn:
            for written, after in batches(conn, table, _whole_id(conn, endpoint), after):  # noqa: B020
                count += written
                if after and time.monotonic() > told_at + _PROGRESS_SECONDS:
                    terminal.remark(f"{views.counted(count, 'row', 'rows')} so far, up to {after}")
                    told_at = time.monotonic()
    except StartError as error:
        raise Failure(str(error), Code.INVALID) from None
    except (psycopg.Error, KeyboardInterrupt) as error:
        cause = (error.diag.message_primary or str(error)) if isinstance(error, psycopg.Error) else "Interrupted"
        advice = f"\nTo go on from there, add: --after {shlex.quote(after)}" if count and after else ""
        is_refusal = isinstance(error, psycopg.DataError | psycopg.ProgrammingError)
        raise Failure(cause + advice, Code.INVALID if is_refusal else Code.FAILED) from None
    terminal.say(views.TICK, f"Queued {views.counted(count, 'row', 'rows')} of {table}")


def batches(
    conn: "psycopg.Connection[Any]", table: str, endpoint_id: str, after: str | None = None
) -> Iterator[tuple[int, str | None]]:
    """Commit each batch, and yield how many events it wrote and what to pass as `after`."""
    from psycopg.errors import DeadlockDetected, SerializationFailure

    while True:
        try:
            with conn.transaction():
                conn.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
                [(before,)] = conn.execute(_WRITTEN)
                [(reached,)] = conn.execute(_BATCH, [table, endpoint_id, after])
                [(written,)] = conn.execute(_WRITTEN)
        except (DeadlockDetected, SerializationFailure):  # such as when a row has just moved to another partition
            continue
        yield written - before, (after := reached)
        if after is None:
            return


def _whole_id(conn: "psycopg.Connection[Any]", typed: str) -> str:
    """Only Authwire's own role can look up the start of an id."""
    from psycopg.errors import InsufficientPrivilege

    try:
        found = conn.execute(_ENDPOINTS, [typed.strip().lower()]).fetchall() if typed.strip() else []
    except InsufficientPrivilege:
        found = []
    return str(found[0][0]) if len(found) == 1 else paths.whole_id(typed)


def of_users(api: Api, endpoint: EndpointId, dry_run: DryRun = False) -> Result:
    """Send an endpoint a user.created for each user in the directory.

    It does not wait for them to arrive. For a watched table's rows, see `authwire backfill`.
    """
    answer = api.post(f"{paths.endpoint(api, endpoint)}/backfill", {"dryRun": dry_run})
    return said(answer, f"{'Would send' if dry_run else 'Queued'} {views.counted(answer['count'], 'user', 'users')}")
