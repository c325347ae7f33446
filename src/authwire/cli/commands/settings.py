"""`authwire settings`. The API's own description says which settings there are, and what each takes."""

import re
from difflib import get_close_matches
from typing import Annotated, Any

import typer

from authwire.cli import options, paths, schemas, terminal
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.output import Group, Result, said

app = Group("settings", "Show and change a tenant's settings.")


@app.add
def show(
    api: Api,
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Print this one's value alone.")] = None,
) -> Result:
    """Show the settings, or one of them."""
    settings = api.get(paths.SETTINGS)
    if name is None:
        return Result(settings, _show)
    value = settings[_known(name, settings)]
    return said(value, _written(value))


@app.add
def set_(
    api: Api,
    name: Annotated[str, typer.Argument(metavar="NAME", help="As `settings show` names it.")],
    values: Annotated[list[str], typer.Argument(metavar="VALUE...", help="Several make a list. '' clears it.")],
) -> Result:
    """Change one setting.

    The name may be in camel case, or have hyphens or underscores. A list, which may also be given with commas or as
    JSON, replaces the old one. The command learns the settings from the API, so it knows all that your deployment has.
    """
    fields = schemas.of_body(api, "patch", paths.SETTINGS)
    name = _known(name, fields)
    settings = api.patch(paths.SETTINGS, {name: schemas.value_of(values, fields[name], name)})
    return Result(settings, lambda _: _show({name: settings.get(name)}))


def _known(typed: str, settings: Json) -> str:
    """`signup-enabled` and `signup_enabled` stand for `signupEnabled`."""
    names = {name.lower(): name for name in settings}
    plain = re.sub("[-_]", "", options.lower_case(typed))
    if plain not in names:
        close = get_close_matches(plain, names, n=1)
        hint = f"did you mean {names[close[0]]}?" if close else f"there are {', '.join(settings)}"
        raise Failure(f"{typed!r} is not a setting; {hint}", Code.INVALID)
    return names[plain]


def _show(settings: Json) -> None:
    terminal.fields({name: _written(value) or ("not set", "dim") for name, value in settings.items()})


def _written(value: Any) -> str:
    """Write a value in the form that `settings set` takes."""
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list) and all(isinstance(each, str) and "," not in each for each in value):
        return ", ".join(value)
    return terminal.json_text(value)
