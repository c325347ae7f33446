"""`authwire dev`."""

import json
import os
import re
import shlex
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from authwire.cli import actions, local_stack, terminal
from authwire.cli.client import DEFAULT_PORT
from authwire.cli.errors import Code, Failure

if TYPE_CHECKING:
    from authwire.local.aws import TenantFunction
    from authwire.local.stack import Stack

_FUNCTION = re.compile(r"([A-Za-z0-9_-]+)=([\w.]+:[\w.]+)")


def dev(
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="For the API. 0 picks a free one.")
    ] = DEFAULT_PORT,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep everything in this folder across restarts.")
    ] = None,
    database_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Use your own Postgres, in its schema authwire. Needs --data.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(min=0.001, max=1e6, metavar="X", help="Run schedules this many times faster.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Once ready, print one line of JSON. Log JSON too.")] = False,
    json_logs: Annotated[bool, typer.Option("--json-logs", help="Log everything, as JSON.")] = False,
    extensions: Annotated[
        str | None, typer.Option(metavar="MODULE", help="Load extensions, as AUTHWIRE_EXTENSIONS does.")
    ] = None,
    function: Annotated[
        list[str] | None, typer.Option(metavar="NAME=module:attr", help="Run a tenant's function. Repeatable.")
    ] = None,
) -> None:
    """Run the local stack on loopback until stopped.

    Without --data, the data is temporary and the root key is new each time. --speed shortens the waits between retries,
    Retry-After, the relay's interval and how long it waits before stepping in, and a rotated secret's overlap. HTTP
    timeouts, leases, rate limits and timestamps stay in real time. The queue counts in whole seconds, so a retry
    usually waits at least one.
    """
    if extensions and (extensions.endswith(".py") or os.sep in extensions):
        raise Failure(f"--extensions takes a module's name, such as {Path(extensions).stem}, not a file", Code.INVALID)
    if database_url is not None and not data:
        raise Failure(
            "--database-url needs --data DIR. The rows outlive this run, so the keys that open them must be kept too",
            Code.INVALID,
        )
    functions = partial(_load, [_parse(each) for each in function or []])
    sys.path.insert(0, str(Path.cwd()))
    actions.interrupt_on_termination()
    with (
        suppress(KeyboardInterrupt),
        _reserve_stdout() as stdout,
        local_stack.running(
            port=port,
            data=data,
            database_url=database_url,
            readable_logs=not (as_json or json_logs),
            speed=speed,
            extensions=extensions,
            functions=functions,
        ) as stack,
    ):
        ready = {"url": stack.url, "adminToken": stack.root_key, "databaseUrl": stack.database_url, "env": stack.env}
        print(
            json.dumps(ready) if as_json else _greeting(stack, is_own_database=database_url is not None),
            file=stdout,
            flush=True,
        )
        stack.watch()


def _greeting(stack: "Stack", *, is_own_database: bool) -> str:
    from authwire.local.database_url import without_password

    database = without_password(stack.database_url) if is_own_database else stack.database_url
    variables = {
        "AUTHWIRE_URL": stack.url,
        "AUTHWIRE_TOKEN": stack.root_key,
        **stack.env,
        "AUTHWIRE_DATABASE_URL": database,
    }
    exported = " ".join(f"{name}={shlex.quote(value)}" for name, value in variables.items())
    password = (
        ""
        if database == stack.database_url
        else "It leaves out your database's password: set PGPASSWORD for `authwire relay`.\n"
    )
    return (
        f"Authwire is running. Stop it with Ctrl-C.\n\n"
        f"  Console   {stack.url}/admin\n"
        f"  Root key  {stack.root_key}\n"
        f"  Database  {database}\n\n"
        f"For `authwire` commands and `authwire.publish` in another terminal:\n\n"
        f"  export {exported}\n\n"
        f"It leaves your AWS credentials and other AWS tools alone.\n"
        f"{password}"
    )


def _reserve_stdout() -> TextIO:
    """From now on, whatever users' code or its child processes print is a log. Returns the real standard output."""
    real = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    sys.stdout = sys.stderr
    return real


def _parse(option: str) -> tuple[str, str]:
    if not (match := _FUNCTION.fullmatch(option)):
        raise Failure(
            f"--function {option!r} must look like NAME=module:attr, where NAME is letters, digits, - and _",
            Code.INVALID,
        )
    return match[1], match[2]


def _load(wanted: list[tuple[str, str]]) -> "dict[str, TenantFunction]":
    from authwire.infra.errors import describe
    from authwire.local import wiring

    account, _, prefix = wiring.FUNCTION_PREFIX.rpartition(":")
    functions = {}
    for given, path in wanted:
        name = given if given.startswith(prefix) else f"{prefix}default_{given}"
        if name in functions:
            raise Failure(f"--function {given} is given twice", Code.INVALID)
        try:
            functions[name] = resolve_name(path)
        except Exception as error:
            raise Failure(f"--function {given}: {path} could not be loaded: {describe(error)}") from None
        if not callable(functions[name]):
            raise Failure(f"--function {given}: {path} is not a function")
        terminal.remark(f"Function {path} is {account}:{name}")
    return functions
