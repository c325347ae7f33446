"""`authwire users reset-token` and `verify-token`."""

import typer

from authwire.cli import paths, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.commands.users.arguments import UserId
from authwire.cli.options import AsJson, connected

app = typer.Typer()


@app.command("reset-token")
@connected
def reset_token(api: Api, user: UserId, as_json: AsJson = False) -> None:
    """Make a token with which a user can reset their password, and show it once."""
    _show(api.post(f"{paths.user(api, user)}/password-resets"), "/api/auth/password/reset", as_json=as_json)


@app.command("verify-token")
@connected
def verify_token(api: Api, user: UserId, as_json: AsJson = False) -> None:
    """Make a token with which a signed-in user can verify their email, and show it once."""
    _show(api.post(f"{paths.user(api, user)}/email-verifications"), "/api/auth/email/verify", as_json=as_json)


def _show(made: Json, route: str, *, as_json: bool) -> None:
    if as_json:
        terminal.print_json(made)
        return
    terminal.fields({"Email": made["email"], "Expires": times.exact(made["expiresAt"])})
    views.shown_once("The token", made["token"])
    terminal.remark(f"Authwire sends no mail, so send the token to that address yourself. It is for POST {route}.")
