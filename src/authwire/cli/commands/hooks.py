"""`authwire hooks`."""

from typing import Annotated

import typer

from authwire.cli import actions, credentials, options, paths, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.endpoint_settings import with_credentials
from authwire.cli.errors import Code, Failure
from authwire.cli.options import Overlap, Secret, Yes
from authwire.cli.output import Group, Result, listed
from authwire.cli.terminal import Part, Row, say

app = Group("hooks", "Manage the blocking hooks that run before a write.")

Format = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", parser=options.lower_case, help="authgear, skygear or authhero."),
]
HookId = Annotated[str, typer.Argument(metavar="HOOK", help="Its id, or the start of it.")]
Name = Annotated[str | None, typer.Option("--name", metavar="TEXT", help="A unique name, for `authwire apply`.")]
OnFailure = Annotated[str | None, typer.Option(metavar="deny|allow", help="What to do when it can't be called.")]
Position = Annotated[int | None, typer.Option(metavar="N", help="Lower runs first.")]


@app.add
def list_(
    api: Api,
    trigger: Annotated[str | None, typer.Option(metavar="NAME", help="Only those of this trigger.")] = None,
) -> Result:
    """List hooks by trigger, in the order in which they run."""
    hooks = sorted(api.every(paths.HOOKS, trigger=trigger), key=lambda each: each["trigger"])
    empty = "No hooks. Add one with `authwire hooks create user.pre_create URL`."
    return listed(hooks, ("Id", "Trigger", "Pos", "Runs", "Health"), _row, empty=empty, elastic={"Runs"})


@app.add
@with_credentials
def create(
    api: Api,
    trigger: Annotated[str, typer.Argument(metavar="TRIGGER", help="When it runs, such as user.pre_create.")],
    target: Annotated[str | None, typer.Argument(metavar="URL", help="What to call, unless a template.")] = None,
    template: Annotated[str | None, typer.Option(metavar="NAME", help="A built-in hook to run instead.")] = None,
    secret: Secret = None,
    wire_format: Format = None,
    position: Position = None,
    on_failure: OnFailure = None,
    name: Name = None,
    *,
    settings: Json,
) -> Result:
    """Register a blocking hook."""
    draft = options.given(trigger=trigger, template=template, secret=options.secret_in(secret))
    return Result(
        api.post(paths.HOOKS, draft | settings | _fields(target, wire_format, position, on_failure, name)), _show
    )


@app.add
def show(api: Api, hook: HookId) -> Result:
    """Show a hook."""
    return Result(api.get(paths.hook(api, hook)), _show)


@app.add
@with_credentials
def update(
    api: Api,
    hook: HookId,
    target: Annotated[str | None, typer.Option("--target", metavar="URL", help="Call this instead.")] = None,
    wire_format: Format = None,
    position: Position = None,
    on_failure: OnFailure = None,
    name: Name = None,
    *,
    settings: Json,
) -> Result:
    """Change what is given."""
    if not (change := settings | _fields(target, wire_format, position, on_failure, name)):
        raise Failure("Nothing to change. The hook's own URL is --target; --help lists the rest", Code.INVALID)
    return Result(api.patch(paths.hook(api, hook), change), _show)


@app.add
def pause(api: Api, hook: HookId) -> Result:
    """Stop running a hook."""
    return Result(api.patch(paths.hook(api, hook), {"isActive": False}), _show_switched)


@app.add
def resume(api: Api, hook: HookId) -> Result:
    """Run a paused hook again."""
    return Result(api.patch(paths.hook(api, hook), {"isActive": True}), _show_switched)


@app.add
def rotate(api: Api, hook: HookId, secret: Secret = None, overlap: Overlap = None) -> Result:
    """Give a hook a new secret. For a while, either secret verifies."""
    return actions.rotate(api, paths.hook(api, hook), secret, overlap)


@app.add
def test(api: Api, hook: HookId) -> Result:
    """Call a hook with a sample. Exits 1 if the call fails; a refusal is an answer."""
    call = api.post(f"{paths.hook(api, hook)}/test")
    return Result(call, _show_call, ok=call["outcome"] != "failed")


@app.add
def delete(api: Api, hook: HookId, yes: Yes = False) -> Result:
    """Delete a hook."""
    path = paths.hook(api, hook)
    return actions.delete(api, path, _named(api.get(path)), yes=yes)


def _fields(
    url: str | None, wire_format: str | None, position: int | None, on_failure: str | None, name: str | None
) -> Json:
    return options.given(url=url, format=wire_format, position=position, onFailure=on_failure) | options.clearable(
        name=name
    )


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


def _show_call(call: Json) -> None:
    views.sample_result(call)
    if call["outcome"] != "failed":
        say(f"It {call['outcome']} the sample", f": {call['reason']}" if call["reason"] else "")


def _show_switched(hook: Json) -> None:
    say("Resumed " if hook["isActive"] else "Paused ", _named(hook))


def _show(hook: Json) -> None:
    health = hook.get("health", {})
    terminal.fields(
        {
            "Hook": hook["id"],
            "Name": hook.get("name"),
            "Trigger": hook["trigger"],
            "Runs": _runs(hook),
            "Health": _state(hook),
            "Recent calls": views.tally(health, "calls"),
            "Last call": health.get("lastCalledAt") and times.exact(health["lastCalledAt"]),
            "Last error": health.get("lastError"),
            "Position": str(hook["position"]),
            "Format": hook["url"] and hook["format"],
            "On failure": hook["onFailure"],
            **credentials.shown(hook),
            "Created": times.exact(hook["createdAt"]),
        }
    )
    views.shown_once("Its secret", hook.get("secret"))
