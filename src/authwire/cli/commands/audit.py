"""`authwire audit`."""

from typing import Annotated

import typer

from authwire.cli import paths, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import Limit, lower_case
from authwire.cli.output import Result, connected, listed
from authwire.cli.terminal import Row

_NAMES = {
    "sapi": "admin",
    "ss": "sign-up",
    "fs": "sign-up-failed",
    "s": "sign-in",
    "f": "sign-in-failed",
    "slo": "sign-out",
    "sdu": "user-deleted",
    "scp": "password-changed",
    "fh": "hook-failed",
}
_CODES = {name: code for code, name in _NAMES.items()}


@connected
def audit(
    api: Api,
    user: Annotated[
        str | None, typer.Option("--user", metavar="USER", help="Only this user's: an id, or a living user's email.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--type",
            metavar="TYPE",
            help=f"{', '.join(_CODES)}, or the API's code.",
            autocompletion=lambda: list(_CODES),
        ),
    ] = None,
    limit: Limit = 20,
) -> Result:
    """Read the audit log: who did what, newest first."""
    user_id = None if user is None else paths.id_in(paths.user(api, user))
    entries, has_more = api.first(paths.AUDIT_LOG, limit, type=None if kind is None else _code(kind), userId=user_id)
    columns = ("When", "Who", "Outcome", "Type")
    return listed(entries, columns, _row, empty="No entries.", elastic={"Who"}, hint=views.more(limit, has_more))


def _code(typed: str) -> str:
    name = lower_case(typed)
    if name not in _CODES and name not in _NAMES:
        raise Failure(f"--type {typed!r} is not one of {', '.join(_CODES)}", Code.INVALID)
    return _CODES.get(name, name)


def _row(entry: Json) -> Row:
    # The outcome tells a refusal from a failure, which the type does not.
    kind = str(_NAMES.get(entry["type"], entry["type"])).removesuffix("-failed")
    changed = ", ".join(entry["changedFields"])
    cells = [times.relative(entry["date"]), _who(entry), views.status(entry["outcome"]), kind]
    return Row(cells, [entry["description"], changed and f"set {changed}"])


def _who(entry: Json) -> str:
    if not (actor := entry["actor"]):
        return f"user {entry['userId']}" if entry["userId"] else entry["ip"] or "unknown"
    kind = {"root": "root key", "portal": "portal link"}.get(actor["kind"], actor["kind"])
    return " ".join(filter(None, (kind, actor["id"] and views.short(actor["id"]), actor["name"])))
