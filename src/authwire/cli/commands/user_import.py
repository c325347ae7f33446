"""`authwire users import`."""

import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from authwire.cli import terminal, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.output import Result, connected

if TYPE_CHECKING:
    from authwire.cli.importing.columns import Columns
    from authwire.cli.importing.rows import Row


_ROWS_BETWEEN_REMARKS = 1000  # where there is no terminal for a bar


@connected
def import_users(
    api: Api,
    file: Annotated[str, typer.Argument(metavar="FILE", help="CSV or JSON lines, or - for standard input.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only check the rows. Hooks are not asked.")] = False,
    quiet_events: Annotated[bool, typer.Option("--quiet-events", help="Record no events, and ask no hooks.")] = False,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME=FIELD", help="The field that a column fills. Repeatable.")
    ] = None,
    ignore: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A column to leave out. Repeatable.")] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="For a file that is not Unicode, such as windows-1252.")
    ] = None,
    time_format: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="How createdAt is written, such as '%d/%m/%Y %H:%M'.")
    ] = None,
) -> Result:
    """Create users from a file. Those who exist are skipped."""
    from authwire.cli.importing import rows, sending  # they load pydantic, which is slow

    columns = _columns(column or [], ignore or [], time_format)
    with _rereadable(file) as source:
        # Read to the end first, so that a fault of the whole file stops it before anything is imported.
        total = sum(1 for _ in rows.read(source, columns, encoding))
        options = {"dryRun": dry_run, "quietEvents": quiet_events}
        counts = _follow(sending.outcomes(api, rows.read(source, columns, encoding), options), total)
    created, skipped, refused = (counts[each] for each in ("created", "skipped", "refused"))
    users = views.counted(created, "user", "users")
    did = f"Would create {users}, skip" if dry_run else f"Created {users}, skipped"
    words = f"{did} {skipped:,} that exist, and {'refuse' if dry_run else 'refused'} {refused:,}."
    totals = {"created": created, "skipped": skipped, "refused": refused}
    return Result(totals, lambda _: terminal.say(words), ok=not refused, one_line=True)


def _columns(renamed: list[str], ignored: list[str], time_format: str | None) -> "Columns":
    from authwire.cli.importing import columns

    own = dict.fromkeys(ignored, columns.IGNORED)
    for each in renamed:
        name, _, field = each.rpartition("=")
        if not (name and (found := columns.named(field))):
            raise Failure(
                f"--column {each!r} must be NAME=FIELD, with a field such as passwordHash or customAttributes.plan",
                Code.INVALID,
            )
        own[name] = found
    return columns.Columns(own, time_format)


@contextmanager
def _rereadable(name: str) -> Iterator[BinaryIO]:
    """A pipe is copied to a file that has no name."""
    with ExitStack() as opened:
        try:
            file: BinaryIO = (
                sys.stdin.buffer if name == "-" else opened.enter_context(Path(name).expanduser().open("rb"))
            )
            if not file.seekable():
                copy = opened.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, copy)
                file = copy
        except (OSError, RuntimeError) as error:
            raise Failure(f"Can't read {name!r}: {getattr(error, 'strerror', error)}", Code.INVALID) from None
        yield file


def _follow(outcomes: Iterable[tuple["Row", Json]], total: int) -> Counter[str]:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn  # slow to import

    counts: Counter[str] = Counter()
    has_bar = terminal.err.is_terminal
    columns = ("Importing", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = Progress(
        *columns, console=terminal.err, transient=True, disable=not has_bar, redirect_stdout=terminal.out.is_terminal
    )
    try:
        with bar:
            task = bar.add_task("", total=total)
            for row, result in outcomes:
                counts[result["outcome"]] += 1
                if result["cause"]:
                    Result({"line": row.line, "userId": None, **result}, _show_row, one_line=True).print()
                bar.advance(task)
                if not has_bar and counts.total() % _ROWS_BETWEEN_REMARKS == 0:
                    terminal.remark(f"{counts.total():,} of {total:,} rows")
    except (Failure, KeyboardInterrupt):
        if counts:
            terminal.remark(f"Stopped after {counts.total():,} of {total:,} rows. It is safe to run this again.")
        raise
    return counts


def _show_row(result: Json) -> None:
    if result["outcome"] == "skipped":
        terminal.say(f"line {result['line']}: skipped: {result['cause']} ({result['userId']})")
    else:
        terminal.say(f"line {result['line']}: ", ("refused", "red"), f": {result['cause']}")
