"""A command that uses the API returns a `Result`, which is printed here: as JSON with `--json`, or else for people."""

import inspect
import os
from collections.abc import Callable, Collection, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any, Concatenate

import typer

from authwire.cli import terminal
from authwire.cli.client import DEFAULT_URL, Api, Json, base_url
from authwire.cli.errors import Code, Failure
from authwire.cli.terminal import Part, Row

_as_json = ContextVar("as_json", default=False)


@dataclass(frozen=True)
class Result:
    value: Any
    show: Callable[[Any], None]  # prints the value for people
    hint: str | None = None  # what a person might do next
    warning: str | None = None  # for scripts too
    ok: bool = True  # if not, the command exits 1
    one_line: bool = False  # for JSON that is part of a stream

    def print(self) -> None:
        if _as_json.get():
            terminal.print_json(self.value, one_line=self.one_line)
        else:
            self.show(self.value)
            for line in (self.hint or "").splitlines():
                terminal.remark(line)
        if self.warning:
            terminal.warn(self.warning)


def said(value: object, *sentence: Part, hint: str | None = None) -> Result:
    return Result(value, lambda _: terminal.say(*sentence), hint)


def listed(
    items: Sequence[Json],
    columns: Sequence[str],
    row: Callable[[Json], Row],
    *,
    empty: str,
    elastic: Collection[str] = (),
    hint: str | None = None,
) -> Result:
    return Result(items, lambda _: terminal.table(columns, [*map(row, items)], empty=empty, elastic=elastic), hint)


def narrate(*sentence: Part) -> None:
    """Tell a person how far the command has come. A script gets only the result."""
    if not _as_json.get():
        terminal.say(*sentence)


def _option(name: str, kind: Any, option: Any, default: bool | None = None) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option])


SHARED_OPTIONS = (
    _option("as_json", bool, typer.Option("--json", help="Print JSON, for scripts."), default=False),
    *(
        _option(f"api_{name}", str | None, typer.Option(f"--{name}", metavar=metavar, help=explanation))
        for name, metavar, explanation in (
            ("url", "URL", f"The API's address, else AUTHWIRE_URL, else {DEFAULT_URL}."),
            ("token", "KEY", "The root key or an API key, else AUTHWIRE_TOKEN."),
            ("tenant", "ID", "The tenant that the root key acts on, else AUTHWIRE_TENANT."),
        )
    ),
)

Command = Callable[Concatenate[Api, ...], Result | None]


def connected(command: Command) -> Callable[..., None]:
    """Give a command the shared options, hand it the client that they describe, and print what it returns."""

    @wraps(command)
    def run(*, as_json: bool, api_url: str | None, api_token: str | None, api_tenant: str | None, **own: Any) -> None:
        _as_json.set(as_json)
        if result := command(_client(api_url, api_token, api_tenant), **own):
            result.print()
            if not result.ok:
                raise typer.Exit(Code.FAILED)

    # Typer finds a command's options in its signature.
    parameters = [*list(inspect.signature(command).parameters.values())[1:], *SHARED_OPTIONS]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


class Group(typer.Typer):
    """Commands under one name, such as `authwire endpoints`."""

    def __init__(self, name: str, explanation: str) -> None:
        super().__init__(name=name, help=explanation, no_args_is_help=True)

    def add(self, command: Command) -> Command:
        """Add a `connected` command. A final underscore, as in `list_`, is no part of its name."""
        self.command(command.__name__.rstrip("_").replace("_", "-"))(connected(command))
        return command


def _client(url: str | None, token: str | None, tenant: str | None) -> Api:
    usual_url, usual_token = os.environ.get("AUTHWIRE_URL"), os.environ.get("AUTHWIRE_TOKEN")
    api = Api(
        (usual_url or DEFAULT_URL) if url is None else url,
        usual_token if token is None else token,
        os.environ.get("AUTHWIRE_TENANT") if tenant is None else tenant,
    )
    # `endpoints update ID --url ...` is an easy slip, and would hand the key to the receiver.
    if token is None and usual_token and usual_url and api.url != base_url(usual_url):
        raise Failure(
            "AUTHWIRE_TOKEN is sent only to AUTHWIRE_URL. For another API, give --token as well as --url."
            " An endpoint's or a hook's own URL is --target",
            Code.INVALID,
        )
    return api
