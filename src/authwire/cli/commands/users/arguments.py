"""What several of these commands take."""

import sys
from typing import Annotated

import typer

from authwire.cli.errors import Code, Failure

AskPassword = Annotated[bool, typer.Option("--password", help="Ask for a password, without showing it.")]
Email = Annotated[str, typer.Argument(metavar="EMAIL", help="Their address.")]
PipedPassword = Annotated[bool, typer.Option("--password-stdin", help="Read a password from standard input.")]
UserId = Annotated[str, typer.Argument(metavar="USER", help="Their email, or their whole id.")]


def password(*, ask: bool, piped: bool) -> str | None:
    """Read a password from a pipe or a prompt. An argument would show to other users, and in the shell's history."""
    if piped:
        try:  # spaces are part of a password, and only the end of the line is not
            return sys.stdin.buffer.read().decode("utf-8-sig").removesuffix("\n").removesuffix("\r")
        except UnicodeDecodeError:
            raise Failure("--password-stdin: standard input is not UTF-8", Code.INVALID) from None
    if not ask:
        return None
    if not sys.stdin.isatty():
        raise Failure("--password asks on a terminal, and there is none; use --password-stdin", Code.INVALID)
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
