"""`authwire users`. Each file here has a few of its commands."""

import typer

from authwire.cli.commands.users import (
    identities,
    importing,
    invitations,
    mailed_tokens,
    profiles,
    reading,
    sessions,
    standing,
)

app = typer.Typer(no_args_is_help=True, help="Manage users, their sessions and invitations.")

for part in (reading, profiles, importing, standing, sessions, identities, invitations, mailed_tokens):
    app.add_typer(part.app)
