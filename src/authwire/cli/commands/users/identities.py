"""`authwire users add-identity`, `remove-identity` and `unlink`."""

from typing import Annotated

import typer

from authwire.cli import options, paths, terminal, views
from authwire.cli.client import Api
from authwire.cli.commands.users import view
from authwire.cli.commands.users.arguments import UserId
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, Yes, connected

app = typer.Typer()


@app.command("add-identity")
@connected
def add_identity(
    api: Api,
    user: UserId,
    provider: Annotated[str, typer.Argument(metavar="PROVIDER", help="Such as google.")],
    subject: Annotated[str, typer.Argument(metavar="SUBJECT", help="The provider's id for them.")],
    as_json: AsJson = False,
) -> None:
    """Let a user sign in with an account elsewhere."""
    added = api.post(f"{paths.user(api, user)}/identities", {"provider": provider, "subject": subject})
    if as_json:
        return terminal.print_json(added)
    return terminal.say(f"Added the identity {view.identity(added)}")


@app.command("remove-identity")
@connected
def remove_identity(
    api: Api,
    user: UserId,
    provider: Annotated[str, typer.Argument(metavar="PROVIDER", help="Such as google, or password.")],
    subject: Annotated[
        str | None, typer.Argument(metavar="[SUBJECT]", help="Which, if they have several there.")
    ] = None,
    yes: Yes = False,
    as_json: AsJson = False,
) -> None:
    """Remove an identity, and end the sessions that it opened."""
    path = paths.user(api, user)
    held = api.get(path)["identities"]
    named = [each for each in held if each["provider"] == provider and subject in (None, each["subject"])]
    if len(named) != 1:
        fault = "several such identities, so give the subject too" if named else "no such identity"
        message = f"The user has {fault}. Theirs are: {', '.join(map(view.identity, held)) or 'none'}"
        raise Failure(message, Code.INVALID if named else Code.NOT_FOUND)
    words = f"the identity {view.identity(named[0])}"
    options.confirm(f"Remove {words}?", yes=yes, undone="removed")
    api.delete(f"{path}/identities/{named[0]['id']}")
    views.deleted(named[0], words, as_json=as_json, verb="Removed")


@app.command()
@connected
def unlink(api: Api, user: UserId, as_json: AsJson = False) -> None:
    """Unlink a user from their primary."""
    path = paths.user(api, user)
    api.delete(f"{path}/link")
    view.profile(api.get(path), as_json=as_json)
