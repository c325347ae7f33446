"""`authwire users invite`, `invitations` and `uninvite`."""

from typing import Annotated

import typer

from authwire.cli import options, paths, terminal, times, views
from authwire.cli.client import Api
from authwire.cli.commands.users.arguments import Email
from authwire.cli.options import AsJson, Limit, connected
from authwire.cli.terminal import Row

app = typer.Typer()


@app.command()
@connected
def invite(
    api: Api,
    email: Email,
    days: Annotated[int | None, typer.Option(metavar="N", help="How long it lasts: 7 unless given.")] = None,
    client_id: Annotated[str | None, typer.Option(metavar="LABEL", help="The application that invites them.")] = None,
    as_json: AsJson = False,
) -> None:
    """Invite someone, and show the token once."""
    made = api.post(paths.INVITATIONS, options.given(email=email, expiresInDays=days, clientId=client_id))
    if as_json:
        terminal.print_json(made)
        return
    terminal.fields({"Invitation": made["id"], "Email": made["email"], "Expires": times.exact(made["expiresAt"])})
    views.shown_once("Its token", made["token"])
    terminal.remark("Authwire sends no mail, so pass the token on yourself.")


@app.command()
@connected
def invitations(api: Api, limit: Limit = 20, as_json: AsJson = False) -> None:
    """List invitations, newest first."""
    found, has_more = api.first(paths.INVITATIONS, limit)
    if as_json:
        terminal.print_json(found)
        return
    rows = [
        Row([views.short(each["id"]), each["email"], views.status(each["status"]), times.relative(each["expiresAt"])])
        for each in found
    ]
    terminal.table(("Id", "Email", "Status", "Expires"), rows, empty="No invitations.", elastic={"Email"})
    if has_more:
        views.more(limit)


@app.command()
@connected
def uninvite(
    api: Api,
    invitation: Annotated[str, typer.Argument(metavar="INVITATION", help="Its id, or the start of it.")],
    as_json: AsJson = False,
) -> None:
    """Revoke an invitation that has not been accepted."""
    path = paths.invitation(api, invitation)
    api.delete(path)
    revoked = paths.id_in(path)
    views.deleted({"id": revoked}, f"the invitation {views.short(revoked)}", as_json=as_json, verb="Revoked")
