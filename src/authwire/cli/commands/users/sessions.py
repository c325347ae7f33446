"""`authwire users sessions` and `sign-out`."""

from typing import Annotated

import typer

from authwire.cli import paths, terminal, views
from authwire.cli.client import Api
from authwire.cli.commands.users import view
from authwire.cli.commands.users.arguments import UserId
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, Limit, connected

app = typer.Typer()


@app.command()
@connected
def sessions(api: Api, user: UserId, limit: Limit = 20, as_json: AsJson = False) -> None:
    """List a user's live sessions, newest first."""
    live, has_more = api.first(f"{paths.user(api, user)}/sessions", limit)
    if as_json:
        terminal.print_json(live)
        return
    view.sessions(live)
    if has_more:
        views.more(limit)


@app.command("sign-out")
@connected
def sign_out(
    api: Api,
    user: UserId,
    session: Annotated[
        str | None, typer.Argument(metavar="[SESSION]", help="Its id, or the start of it. By default, all of them.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """End a user's sessions, or one of them."""
    live = list(api.every(f"{paths.user(api, user)}/sessions"))
    chosen = [each["id"] for each in live] if session is None else [paths.one_of(live, "live session", session)]
    for session_id in chosen:
        try:
            api.delete(f"{paths.SESSIONS}/{session_id}")
        except Failure as failure:
            if failure.code != Code.NOT_FOUND:  # one that ended meanwhile is no reason to leave the rest open
                raise
    if as_json:
        terminal.print_json({"revoked": chosen})
    else:
        terminal.say(f"Ended {views.counted(len(chosen), 'session', 'sessions')}")
