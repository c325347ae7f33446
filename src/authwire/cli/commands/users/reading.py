"""`authwire users list` and `show`."""

from enum import StrEnum
from typing import Annotated

import typer

from authwire.cli import event_view, options, paths, terminal, views
from authwire.cli.client import Api
from authwire.cli.commands.users import view
from authwire.cli.commands.users.arguments import UserId
from authwire.cli.options import AsJson, Limit, connected
from authwire.cli.terminal import Row

app = typer.Typer()

_SHOWN = 10


class Standing(StrEnum):
    ACTIVE = "active"
    DEACTIVATED = "deactivated"


@app.command("list")
@connected
def list_(
    api: Api,
    email: Annotated[str | None, typer.Option("--email", metavar="EMAIL", help="Only those with this address.")] = None,
    status: Annotated[
        Standing | None, typer.Option("--status", metavar="STATUS", case_sensitive=False, help="active or deactivated.")
    ] = None,
    username: Annotated[str | None, typer.Option(metavar="TEXT", help="Only the one with this username.")] = None,
    identity: Annotated[
        tuple[str, str] | None, typer.Option(metavar="PROVIDER SUBJECT", help="Only the one with this identity.")
    ] = None,
    search: Annotated[
        str | None, typer.Option("--search", "-q", metavar="TEXT", help="The start of an email, name or username.")
    ] = None,
    limit: Limit = 20,
    as_json: AsJson = False,
) -> None:
    """List users, oldest first."""
    provider, subject = identity or (None, None)
    filters = options.given(email=email, status=status, username=username, provider=provider, subject=subject, q=search)
    users, has_more = api.first(paths.USERS, limit, **filters)
    if as_json:
        terminal.print_json(users)
        return
    rows = [Row([each["id"], each["email"], views.status(each["status"])]) for each in users]
    empty = "No users match." if filters else "No users. Add one with `authwire users create EMAIL`."
    terminal.table(("User", "Email", "Status"), rows, empty=empty, elastic={"Email"})
    if has_more:
        views.more(limit, "oldest")


@app.command()
@connected
def show(api: Api, user: UserId, as_json: AsJson = False) -> None:
    """Show a user, with their sessions and their latest events."""
    path = paths.user(api, user)
    found = api.get(path)
    sessions, more_sessions = api.first(f"{path}/sessions", _SHOWN)
    events, more_events = api.first(paths.EVENTS, _SHOWN, q=found["id"], order="newest")
    if as_json:
        terminal.print_json(found | {"sessions": sessions, "events": events})
        return
    view.profile(found)
    terminal.say()
    view.sessions(sessions)
    if more_sessions:
        terminal.remark(f"The rest: authwire users sessions {found['id']}")
    terminal.say()
    event_view.table(events, empty="No events are stored.", name_user=False)
    if more_events:
        terminal.remark(f"The rest: authwire events list -q {found['id']}")
