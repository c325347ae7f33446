"""The options that several commands share, and the reading of their values."""

import json
import os
import sys
from base64 import b64encode
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from authwire.cli import terminal, times
from authwire.cli.client import Json
from authwire.cli.errors import Code, Failure
from authwire.infra.errors import ValidationError
from authwire.values import jsontext
from authwire.verification import SECRET_PREFIX

ENVELOPE = ("eventType", "aggregateId", "timestamp", "data")


class Status(StrEnum):
    PENDING = "pending"
    RETRYING = "retrying"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


def lower_case(typed: str) -> str:
    return typed.strip().lower()


def customer_id(typed: str) -> str:
    """An empty one may be a variable that was never set, and taking it for none would choose every customer."""
    if not typed:
        raise Failure("The customer is empty; give its id", Code.INVALID)
    if any("\ud800" <= each <= "\udfff" for each in typed):
        raise Failure("The customer's id is not UTF-8", Code.INVALID)
    return typed


def customer(explanation: str) -> Any:
    return typer.Option("--customer", metavar="ID", help=explanation, parser=customer_id)


def duration(name: str, explanation: str) -> Any:
    """An option whose value is in seconds."""
    return typer.Option(name, metavar="DURATION", help=explanation, parser=lambda typed: times.seconds_in(typed, name))


AnyEndpoint = Annotated[
    str | None, typer.Argument(metavar="[ENDPOINT]", help="Its id, or the start of it. By default, all of them.")
]
Customer = Annotated[str | None, customer("Only this customer's.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only count what it would do.")]
EndpointId = Annotated[str, typer.Argument(metavar="ENDPOINT", help="Its id, or the start of it.")]
Filter = Annotated[
    str | None,
    typer.Option("--filter", metavar="JSON", help="Only events that match this EventBridge pattern: JSON, @FILE or -."),
]
Format = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", parser=lower_case, help="bluauth, authgear, skygear or authhero."),
]
Limit = Annotated[int, typer.Option(min=1, metavar="N", help="Show at most this many.")]
Overlap = Annotated[
    int | None, duration("--overlap", "How long the old secret still works: 10m unless given. 0 ends it at once.")
]
Secret = Annotated[
    str | None,
    typer.Option("--secret", metavar="SECRET", help="Base64, or - to read standard input. Generated unless given."),
]
StatusFilter = Annotated[
    Status | None,
    typer.Option("--status", metavar="STATUS", case_sensitive=False, help=f"Only those that are: {', '.join(Status)}."),
]
Wait = Annotated[bool, typer.Option(help="Wait for the attempts, and exit 1 if one fails.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Don't ask first.")]


def given(**values: object) -> Json:
    return {name: value for name, value in values.items() if value is not None}


def names(values: Iterable[str]) -> list[str]:
    """The names in an option that may be repeated, or hold several with commas between."""
    return [name for value in values for name in value.replace(",", " ").split()]


def chosen_types(values: list[str] | None) -> list[str] | None:
    """The names given to `--type` of a command that changes things. Ignoring an empty one would choose every type."""
    if values and not names(values):
        raise Failure("--type is empty; name an event type", Code.INVALID)
    return names(values) if values else None


def clearable(**values: str | None) -> Json:
    """The values that were given, with None for an empty one, which clears its field."""
    return {name: value or None for name, value in given(**values).items()}


def or_stdin(value: str, option: str) -> str:
    return _decoded(sys.stdin.buffer.read(), f"{option}: standard input") if value == "-" else value


def or_file(value: str, option: str) -> str:
    """As with curl, `@name` is a file's content. `-` and `@-` are standard input."""
    if value == "@-" or not value.startswith("@"):
        return or_stdin(value.removeprefix("@"), option)
    try:
        return _decoded(Path(value[1:]).expanduser().read_bytes(), f"{option}: {value[1:]}")
    except (OSError, RuntimeError) as error:
        raise Failure(
            f"{option}: can't read {value[1:]!r}: {getattr(error, 'strerror', error)}", Code.INVALID
        ) from None


def json_value(value: str, option: str) -> Any:
    """From JSON, `@name` or `-`. It is read as the API reads it, so a repeated key is refused and not dropped."""
    try:
        return jsontext.parse(or_file(value, option).encode(errors="surrogateescape"), option)
    except ValidationError as error:
        cause = str(error).removeprefix(f"{option}: ")
        is_file = os.path.isfile(value)  # noqa: PTH113 - Path raises for a name as long as JSON can be
        hint = f". To read that file, write @{value}" if is_file else ""
        raise Failure(f"{option}: {cause}{hint}", Code.INVALID) from None


def json_object(value: str, option: str) -> Json:
    if not isinstance(parsed := json_value(value, option), dict):
        raise Failure(f"{option} must be a JSON object", Code.INVALID)
    return parsed


def _decoded(content: bytes, source: str) -> str:
    try:
        return content.decode(json.detect_encoding(content)).strip()  # Windows may write UTF-16 or a BOM
    except UnicodeDecodeError:
        raise Failure(f"{source} is not UTF-8", Code.INVALID) from None


def secret_in(value: str | None) -> str | None:
    return None if value is None else or_stdin(value, "--secret")


def new_secret() -> str:
    return SECRET_PREFIX + b64encode(os.urandom(32)).decode()


def confirm(question: str, *, yes: bool, undone: str = "deleted") -> None:
    if yes:
        return
    if not sys.stdin.isatty():
        raise Failure("This can't be undone, and there is no terminal to ask on; add --yes", Code.INVALID)
    if not typer.confirm(terminal.text(question).plain, err=True):
        raise Failure(f"Nothing was {undone}")


def event_filter(typed: str) -> Json:
    """Read `--filter`. Leaving out `data` is an easy slip, and the endpoint would then get nothing."""
    pattern = json_object(typed, "--filter")
    if unknown := [name for name in pattern if name.partition(".")[0] not in (*ENVELOPE, "$or")]:
        terminal.warn(
            f"No event has {unknown[0]!r} at its top, so this filter may match nothing."
            ' An event\'s own fields are under "data", as in {"data": {"plan": ["pro"]}}.'
        )
    return pattern
