"""`authwire completion`."""

from enum import StrEnum
from typing import Annotated

import typer
from typer.completion import completion_init, get_completion_script  # type: ignore[attr-defined]


class Shell(StrEnum):
    BASH = "bash"
    ZSH = "zsh"
    FISH = "fish"
    POWERSHELL = "powershell"


def enable() -> None:
    """Have Typer answer a shell's requests for completions.

    Left to itself, it does that only if it also adds options that edit the shell's start-up files.
    """
    completion_init()


def completion(
    shell: Annotated[Shell, typer.Argument(metavar="SHELL", case_sensitive=False, help=f"{', '.join(Shell)}.")],
) -> None:
    """Print a script that makes Tab complete commands and options.

    For bash, add this to ~/.bashrc: eval "$(authwire completion bash)"
    """
    print(get_completion_script(prog_name="authwire", complete_var="_AUTHWIRE_COMPLETE", shell=shell.value))
