"""`authwire export` and `authwire apply`. The API checks the file and plans; the steps are its ordinary requests."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from authwire.cli import paths, terminal
from authwire.cli.client import Api, Json
from authwire.cli.endpoint_settings import DECLARED
from authwire.cli.errors import Code, Failure
from authwire.cli.output import Result, connected, narrate

if TYPE_CHECKING:
    from authwire.cli.yaml_file import YamlFile

_KINDS = {
    "settings": ("settings", paths.SETTINGS),
    "eventTypes": ("event type", paths.EVENT_TYPES),
    "endpoints": ("endpoint", paths.ENDPOINTS),
    "hooks": ("hook", paths.HOOKS),
}
_MARKS = {"create": ("+ ", "green"), "update": ("~ ", "yellow"), "delete": ("- ", "red")}
_NOT_TEXT = {"eventTypes.forCustomers", "hooks.position"} | {
    f"{kind}.{each['name']}"
    for kind, declared in {"settings": "tenant", "endpoints": "endpoint", "hooks": "endpoint"}.items()
    for each in DECLARED[declared]
    if each.get("type") in ("boolean", "integer", "number")
}
_IN_YAMLS_TERMS = {
    "Input should be a valid string": "must be text; put quotes round a number, true or false",
    "Input should be a valid boolean": "must be true or false",
    "Input should be a valid list": "must be a list, such as [a, b]",
    "must be a JSON object": "must be a mapping of keys to values",
}


@connected
def export(api: Api) -> Result:
    """Print the settings, the event types, and the named endpoints and hooks as YAML, without their secrets."""
    from authwire.cli import yaml_file  # other commands start sooner without it

    def show(configuration: Json) -> None:
        sys.stdout.buffer.write(yaml_file.written(configuration).encode())

    return Result(api.get(paths.CONFIGURATION), show)


@connected
def apply(
    api: Api,
    file: Annotated[str, typer.Argument(metavar="FILE", help="YAML as `export` prints it, or - for standard input.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what differs. Exits 1 if any does.")] = False,
    prune: Annotated[bool, typer.Option("--prune", help="Also delete the named things that the file lacks.")] = False,
) -> Result:
    """Make the tenant match a YAML file. A file with a mistake changes nothing.

    ${VAR} in a value comes from the environment, and $$ is a plain $.
    """
    wanted = _read(file)
    steps = _plan(api, wanted, prune)
    done: list[Json] = []
    try:
        for step in steps:
            _show(step)
            secret = None if dry_run else _take(api, step, wanted.value)
            done.append(step | ({"secret": secret} if secret else {}))
            if secret:
                narrate("    Its secret, shown only now: ", (secret, "bold"))
    except (Failure, KeyboardInterrupt):
        note = f"Stopped after {len(done)} of {len(steps)} changes. It is safe to run again."
        Result({"steps": done}, lambda _: None, warning=note).print()  # a script must get the secrets so far
        raise
    count = f"{len(steps):,} change{'s' * (len(steps) > 1)}"
    summary = "Nothing differs." if not steps else f"Would make {count}." if dry_run else f"Made {count}."
    return Result({"steps": done}, lambda _: terminal.say(summary), ok=not (dry_run and steps))


def _read(file: str) -> "YamlFile":
    from authwire.cli.yaml_file import YamlFile

    try:
        content = sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
    except OSError as error:
        raise Failure(f"Can't read {file!r}: {error.strerror}", Code.INVALID) from None
    wanted = YamlFile("Standard input" if file == "-" else file, content, not_text=_NOT_TEXT)
    for key in wanted.value:
        if key not in _KINDS:
            raise Failure(f"{wanted.place(key)}: {key[:64]}: is not one of {', '.join(_KINDS)}", Code.INVALID)
    return wanted


def _plan(api: Api, wanted: "YamlFile", prune: bool) -> list[Json]:
    try:
        return list(api.post(f"{paths.CONFIGURATION}/plan", wanted.value | {"prune": prune})["steps"])
    except Failure as failure:
        field, _, cause = str(failure).partition(": ")
        if failure.code != Code.INVALID or field.partition(".")[0] not in _KINDS:
            raise
        lines = [
            f"{wanted.place(each['field'])}: {each['field']}: {_IN_YAMLS_TERMS.get(each['cause'], each['cause'])}"
            for each in failure.info.get("errors") or [{"field": field, "cause": cause}]
        ]
        raise Failure("\n".join(["Nothing was changed.", *lines]), Code.INVALID) from None


def _show(step: Json) -> None:
    narrate(_MARKS[step["action"]], " ".join(filter(None, [step["action"], _KINDS[step["kind"]][0], step["name"]])))
    for each in step["differences"]:
        values = " -> ".join(terminal.json_text(each[side]) for side in ("before", "after"))
        narrate(f"    {each['field']}: ", "(sealed)" if each["isSealed"] else values)


def _take(api: Api, step: Json, wanted: Json) -> str | None:
    """Gives the secret, if one was generated."""
    kind, name = step["kind"], step["name"]
    path = _KINDS[kind][1]
    items = [] if kind == "settings" else wanted.get(kind) or []
    item: Json = next((each for each in items if each.get("name") == name), {})
    if step["action"] == "create":
        return api.post(path, item).get("secret")
    if kind != "settings":
        path = f"{path}/{step['id']}" if step["id"] else paths.event_type(name)
    if step["action"] == "delete":
        api.delete(path)
    else:  # the differences include the fields that go back to their defaults
        change = {each["field"]: each["after"] for each in step["differences"]} | item
        api.patch(path, {field: value for field, value in change.items() if field != "name"})
    return None
