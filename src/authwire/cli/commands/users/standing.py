"""`authwire users deactivate`, `reactivate` and `delete`."""

import typer

from authwire.cli import options, paths, terminal, views
from authwire.cli.client import Api
from authwire.cli.commands.users.arguments import UserId
from authwire.cli.options import AsJson, Yes, connected

app = typer.Typer()


@app.command()
@connected
def deactivate(api: Api, user: UserId, as_json: AsJson = False) -> None:
    """Stop a user from signing in, and end their sessions."""
    changed = api.post(f"{paths.user(api, user)}/deactivate")
    if as_json:
        return terminal.print_json(changed)
    return terminal.say(f"Deactivated {changed['email']}, and ended their sessions")


@app.command()
@connected
def reactivate(api: Api, user: UserId, as_json: AsJson = False) -> None:
    """Let a deactivated user sign in again."""
    changed = api.post(f"{paths.user(api, user)}/reactivate")
    if as_json:
        return terminal.print_json(changed)
    return terminal.say(f"Reactivated {changed['email']}")


@app.command()
@connected
def delete(api: Api, user: UserId, yes: Yes = False, as_json: AsJson = False) -> None:
    """Delete a user. Their events stay until `authwire erase`."""
    path = paths.user(api, user)
    doomed = api.get(path)
    options.confirm(f"Delete the user {doomed['email']}?", yes=yes)
    api.delete(path)
    views.deleted(doomed, f"the user {doomed['email']}", as_json=as_json)
    if not as_json:
        terminal.remark(f"To erase their events too: authwire erase {doomed['id']}")
