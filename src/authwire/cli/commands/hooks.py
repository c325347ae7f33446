"""`authwire hooks`."""

from typing import Annotated

import typer

from authwire.cli import options, paths, rotation, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, Overlap, Secret, Yes, connected
from authwire.cli.terminal import Part, Row, say

app = typer.Typer(no_args_is_help=True, help="Manage the blocking hooks that run before a write.")

Format = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", parser=options.lower_case, help="authgear, skygear or authhero."),
]
HookId = Annotated[str, typer.Argument(metavar="HOOK", help="Its id, or the start of it.")]
OnFailure = Annotated[str | None, typer.Option(metavar="deny|allow", help="What to do when it can't be called.")]
Position = Annotated[int | None, typer.Option(metavar="N", help="Lower runs first.")]


@app.command("list")
@connected
def list_(
    api: Api,
    trigger: Annotated[str | None, typer.Option(metavar="NAME", help="Only those of this trigger.")] = None,
    as_json: AsJson = False,
) -> None:
    """List hooks by trigger, in the order in which they run."""
    hooks = sorted(api.every(paths.HOOKS, trigger=trigger), key=lambda each: each["trigger"])
    if as_json:
        terminal.print_json(hooks)
        return
    terminal.table(
        ("Id", "Trigger", "Pos", "Runs", "Health"),
        [*map(_row, hooks)],
        empty="No hooks. Add one with `authwire hooks create user.pre_create URL`.",
        elastic={"Runs"},
    )


@app.command()
@connected
def create(
    api: Api,
    trigger: Annotated[str, typer.Argument(metavar="TRIGGER", help="When it runs, such as user.pre_create.")],
    target: Annotated[str | None, typer.Argument(metavar="URL", help="What to call, unless a template.")] = None,
    template: Annotated[str | None, typer.Option(metavar="NAME", help="A built-in hook to run instead.")] = None,
    secret: Secret = None,
    wire_format: Format = None,
    position: Position = None,
    on_failure: OnFailure = None,
    as_json: AsJson = False,
) -> None:
    """Register a blocking hook."""
    draft = options.given(trigger=trigger, template=template, secret=options.secret_in(secret))
    _show(api.post(paths.HOOKS, draft | _fields(target, wire_format, position, on_failure)), as_json)


@app.command()
@connected
def show(api: Api, hook: HookId, as_json: AsJson = False) -> None:
    """Show a hook."""
    _show(api.get(paths.hook(api, hook)), as_json)


@app.command()
@connected
def update(
    api: Api,
    hook: HookId,
    target: Annotated[str | None, typer.Option("--target", metavar="URL", help="Call this instead.")] = None,
    wire_format: Format = None,
    position: Position = None,
    on_failure: OnFailure = None,
    as_json: AsJson = False,
) -> None:
    """Change what is given."""
    if not (change := _fields(target, wire_format, position, on_failure)):
        raise Failure("Nothing to change. The hook's own URL is --target; --help lists the rest", Code.INVALID)
    _show(api.patch(paths.hook(api, hook), change), as_json)


@app.command()
@connected
def pause(api: Api, hook: HookId, as_json: AsJson = False) -> None:
    """Stop running a hook."""
    _switched(api.patch(paths.hook(api, hook), {"isActive": False}), as_json)


@app.command()
@connected
def resume(api: Api, hook: HookId, as_json: AsJson = False) -> None:
    """Run a paused hook again."""
    _switched(api.patch(paths.hook(api, hook), {"isActive": True}), as_json)


@app.command()
@connected
def rotate(api: Api, hook: HookId, secret: Secret = None, overlap: Overlap = None, as_json: AsJson = False) -> None:
    """Give a hook a new secret. For a while, either secret verifies."""
    rotation.rotate(api, paths.hook(api, hook), secret, overlap, as_json=as_json)


@app.command()
@connected
def test(api: Api, hook: HookId, as_json: AsJson = False) -> None:
    """Call a hook with a sample. Exits 1 if the call fails; a refusal is an answer."""
    call = api.post(f"{paths.hook(api, hook)}/test")
    if as_json:
        terminal.print_json(call)
    else:
        views.sample_result(call)
        if call["outcome"] != "failed":
            say(f"It {call['outcome']} the sample", f": {call['reason']}" if call["reason"] else "")
    if call["outcome"] == "failed":
        raise typer.Exit(Code.FAILED)


@app.command()
@connected
def delete(api: Api, hook: HookId, yes: Yes = False, as_json: AsJson = False) -> None:
    """Delete a hook."""
    path = paths.hook(api, hook)
    doomed = api.get(path)
    options.confirm(f"Delete {_named(doomed)}?", yes=yes)
    api.delete(path)
    views.deleted(doomed, _named(doomed), as_json=as_json)


def _fields(url: str | None, wire_format: str | None, position: int | None, on_failure: str | None) -> Json:
    return options.given(url=url, format=wire_format, position=position, onFailure=on_failure)


def _runs(hook: Json) -> str:
    return hook["url"] or f"template {hook['template']}"


def _named(hook: Json) -> str:
    return f"the {hook['trigger']} hook {_runs(hook)}"


def _state(hook: Json) -> Part:
    return views.status(hook.get("health", {}).get("state", "active") if hook["isActive"] else "paused")


def _row(hook: Json) -> Row:
    health = hook.get("health", {})
    trouble = f"{views.tally(health, 'calls')}: {health['lastError']}" if health.get("failures") else None
    return Row([views.short(hook["id"]), hook["trigger"], str(hook["position"]), _runs(hook), _state(hook)], [trouble])


def _switched(hook: Json, as_json: bool) -> None:
    if as_json:
        terminal.print_json(hook)
    else:
        say("Resumed " if hook["isActive"] else "Paused ", _named(hook))


def _show(hook: Json, as_json: bool) -> None:
    if as_json:
        terminal.print_json(hook)
        return
    health = hook.get("health", {})
    terminal.fields(
        {
            "Hook": hook["id"],
            "Trigger": hook["trigger"],
            "Runs": _runs(hook),
            "Health": _state(hook),
            "Recent calls": views.tally(health, "calls"),
            "Last call": health.get("lastCalledAt") and times.exact(health["lastCalledAt"]),
            "Last error": health.get("lastError"),
            "Position": str(hook["position"]),
            "Format": hook["url"] and hook["format"],
            "On failure": hook["onFailure"],
            "Created": times.exact(hook["createdAt"]),
        }
    )
    views.shown_once("Its secret", hook.get("secret"))
