"""The options that `endpoints create` and `endpoints update` share: one for each setting that has a label."""

import inspect
import json
import math
import re
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from authwire.cli import credentials, options, schemas
from authwire.cli.client import Json
from authwire.cli.errors import Code, Failure

# `make docs` writes this from the API's models, which take too long to import and need the server's libraries.
DECLARED = json.loads((Path(__file__).parents[1] / "settings.json").read_bytes())
SETTINGS: list[Json] = [each for each in DECLARED["endpoint"] if "label" in each]

ClientId = Annotated[str | None, typer.Option("--client-id", metavar="LABEL", help="A label to list it by.")]
_METAVARS = {"string": "TEXT", "integer": "N", "number": "N"}


def with_settings(command: Callable[..., Any], among: list[Json] = SETTINGS) -> Callable[..., Any]:
    """Put these options in the place of a command's `settings`, and hand it the fields that were given."""
    offered = {
        each["name"]: _special(each) or _usual(each)
        for each in among
        if command.__name__ == "create" or not each.get("isFixed")
    }

    @wraps(command)
    def run(*args: Any, **given: Any) -> Any:
        typed = options.given(**{name: given.pop(name) for name in offered})
        return command(*args, settings={name: offered[name][1](each) for name, each in typed.items()}, **given)

    parameters = list(inspect.signature(command).parameters.values())
    place = [each.name for each in parameters].index("settings")
    parameters[place : place + 1] = [
        parameters[place].replace(name=name, annotation=option, default=None) for name, (option, _) in offered.items()
    ]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    return run


def with_credentials(command: Callable[..., Any]) -> Callable[..., Any]:
    """The same, for the settings that a hook has too."""
    return with_settings(command, [each for each in SETTINGS if each["name"] in credentials.NAMES])


def _usual(setting: Json) -> tuple[Any, Callable[[Any], object]]:
    """A setting's option, and what turns the option's value into the field's."""
    flag, kind = re.sub("[A-Z]", r"-\g<0>", setting["name"]).lower(), setting.get("type")
    if kind == "boolean":
        switch = typer.Option(f"--{flag}/--no-{flag}", help=_help(setting), show_default=False)
        return Annotated[bool | None, switch], bool
    metavar = "@FILE" if setting.get("isLong") else _METAVARS.get(kind or "", "JSON")
    option = typer.Option(f"--{flag}", metavar=metavar, help=_help(setting))
    return Annotated[str | None, option], partial(_value, setting, f"--{flag}")


def _special(setting: Json) -> tuple[Any, Callable[[Any], object]] | None:
    about = _help(setting)
    match setting["name"]:
        case "customer":
            return Annotated[str | None, options.customer(about)], str
        case "clientCertificate":
            return credentials.ClientCertificate, credentials.client_certificate
        case "filter":
            return options.Filter, lambda typed: options.event_filter(typed) if typed else None
        case "format":
            return options.Format, str
        case "headers":
            option = typer.Option("--header", "-H", metavar="'NAME: VALUE'", help="An extra header. Repeatable.")
            return Annotated[list[str] | None, option], lambda typed: dict(_header(each) for each in typed if each)
        case "maxAttempts":
            return Annotated[int | None, typer.Option("--max-attempts", metavar="N", help=about)], int
        case "rateLimit":
            option = typer.Option("--rate-limit", metavar="N", help=f"{about} Or write it as 30/m or 100/h.")
            return Annotated[str | None, option], lambda typed: _rate(typed) if typed else None
        case "template":
            option = typer.Option("--template", metavar="JSON", help=f"{about} Or @FILE, or -.")
            return Annotated[str | None, option], lambda typed: options.json_value(typed or "null", "--template")
        case "timeoutSeconds":
            return Annotated[int | None, options.duration("--timeout", about)], int
    return None


def _help(setting: Json) -> str:
    return f"{setting['description']} {setting.get('limits', '')}".replace("`", "").strip()


def _value(setting: Json, flag: str, typed: str) -> object:
    if setting.get("isLong"):
        typed = options.or_file(typed, flag)
    return schemas.value_of([typed], [setting, *([{"type": "null"}] if setting.get("isNullable") else [])], flag)


def _rate(typed: str) -> float:
    seconds = {"": 1, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
    amount, _, unit = typed.lower().partition("/")
    try:
        rate = float(amount) / seconds[unit.strip()]
    except (ValueError, KeyError):
        rate = math.nan
    if not math.isfinite(rate):
        raise Failure("--rate-limit must be requests a second, such as 5 or 0.5; 30/m or 100/h; or ''", Code.INVALID)
    return rate


def _header(typed: str) -> tuple[str, str]:
    name, colon, value = typed.partition(":")
    if not colon:
        raise Failure("--header must look like 'Name: value'", Code.INVALID)  # not quoted: it may hold a secret
    return name.strip(), value.strip()
