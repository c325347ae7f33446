"""`authwire users create` and `update`."""

from typing import Annotated

import typer

from authwire.cli import options, paths
from authwire.cli.client import Api, Json
from authwire.cli.commands.users import arguments, view
from authwire.cli.commands.users.arguments import AskPassword, Email, PipedPassword, UserId
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, connected

app = typer.Typer()

AppAttributes = Annotated[
    str | None, typer.Option("--app", metavar="JSON", help="All that they can't change themselves: JSON, @FILE or -.")
]
Custom = Annotated[str | None, typer.Option(metavar="JSON", help="All their custom attributes: JSON, @FILE or -.")]
Name = Annotated[str | None, typer.Option(metavar="TEXT", help="Their full name.")]
Standard = Annotated[str | None, typer.Option(metavar="JSON", help="All their OpenID claims: JSON, @FILE or -.")]
Username = Annotated[str | None, typer.Option(metavar="TEXT", help="Their username.")]
Verified = Annotated[
    bool | None, typer.Option("--verified/--unverified", help="Whether the email is known to be theirs.")
]


@app.command()
@connected
def create(
    api: Api,
    email: Email,
    name: Name = None,
    username: Username = None,
    verified: Verified = None,
    ask: AskPassword = False,
    piped: PipedPassword = False,
    identity: Annotated[
        tuple[str, str] | None, typer.Option(metavar="PROVIDER SUBJECT", help="An account elsewhere to sign in with.")
    ] = None,
    standard: Standard = None,
    custom: Custom = None,
    protected: AppAttributes = None,
    client_id: Annotated[str | None, typer.Option(metavar="LABEL", help="The application that they came by.")] = None,
    as_json: AsJson = False,
) -> None:
    """Create a user."""
    elsewhere = identity and {"provider": identity[0], "subject": identity[1]}
    draft = options.given(email=email, clientId=client_id, identity=elsewhere)
    draft |= _fields(name, username, verified, standard, custom, protected, ask=ask, piped=piped)
    view.profile(api.post(paths.USERS, draft), as_json=as_json)


@app.command()
@connected
def update(
    api: Api,
    user: UserId,
    email: Annotated[
        str | None, typer.Option("--email", metavar="EMAIL", help="Unverified, unless --verified.")
    ] = None,
    name: Name = None,
    username: Username = None,
    verified: Verified = None,
    ask: AskPassword = False,
    piped: PipedPassword = False,
    standard: Standard = None,
    custom: Custom = None,
    protected: AppAttributes = None,
    as_json: AsJson = False,
) -> None:
    """Change what is given; '' clears."""
    path = paths.user(api, user)
    change = options.given(email=email)
    change |= _fields(name, username, verified, standard, custom, protected, ask=ask, piped=piped)
    if not change:
        raise Failure("Nothing to change; --help lists what can be", Code.INVALID)
    view.profile(api.patch(path, change), as_json=as_json)


def _fields(
    name: str | None,
    username: str | None,
    verified: bool | None,
    standard: str | None,
    custom: str | None,
    protected: str | None,
    *,
    ask: bool,
    piped: bool,
) -> Json:
    if piped + sum(each in ("-", "@-") for each in (standard, custom, protected)) > 1:
        raise Failure("Only one option can read standard input", Code.INVALID)
    return options.clearable(name=name, username=username) | options.given(
        emailVerified=verified,
        standardAttributes=_attributes(standard, "--standard"),
        customAttributes=_attributes(custom, "--custom"),
        appAttributes=_attributes(protected, "--app"),
        password=arguments.password(ask=ask, piped=piped),
    )


def _attributes(typed: str | None, option: str) -> Json | None:
    return None if typed is None else options.json_object(typed or "{}", option)
