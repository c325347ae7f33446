"""`authwire users`."""

import sys
from collections.abc import Sequence
from enum import StrEnum
from typing import Annotated

import typer

from authwire.cli import actions, options, paths, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.commands import events, user_import
from authwire.cli.errors import Code, Failure
from authwire.cli.options import Limit, Yes
from authwire.cli.output import Group, Result, listed, said
from authwire.cli.terminal import Row

app = Group("users", "Manage users, their sessions and invitations. Writes ask hooks and emit events, as the API's do.")

_SHOWN = 10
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
AskPassword = Annotated[bool, typer.Option("--password", help="Ask for a password, without showing it.")]
Email = Annotated[str, typer.Argument(metavar="EMAIL", help="Their address.")]
PipedPassword = Annotated[
    bool, typer.Option("--password-stdin", help="Read a password from standard input, less one line ending.")
]
UserId = Annotated[str, typer.Argument(metavar="USER", help="Their email, or their whole id.")]


class Standing(StrEnum):
    ACTIVE = "active"
    DEACTIVATED = "deactivated"


@app.add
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
) -> Result:
    """List users, oldest first."""
    provider, subject = identity or (None, None)
    filters = options.given(email=email, status=status, username=username, provider=provider, subject=subject, q=search)
    users, has_more = api.first(paths.USERS, limit, **filters)
    return listed(
        users,
        ("User", "Email", "Status"),
        lambda each: Row([each["id"], each["email"], views.status(each["status"])]),
        empty="No users match." if filters else "No users. Add one with `authwire users create EMAIL`.",
        elastic={"Email"},
        hint=views.more(limit, has_more, "oldest"),
    )


@app.add
def show(api: Api, user: UserId) -> Result:
    """Show a user, with their ten newest sessions and events."""
    path = paths.user(api, user)
    found = api.get(path)
    live, more_sessions = api.first(f"{path}/sessions", _SHOWN)
    latest, more_events = api.first(paths.EVENTS, _SHOWN, q=found["id"], order="newest")

    def show(_: Json) -> None:
        _show_profile(found)
        terminal.say()
        _show_sessions(live)
        if more_sessions:
            terminal.remark(f"The rest: authwire users sessions {found['id']}")
        terminal.say()
        events.table(latest, empty="No events are stored.", name_user=False)

    hint = f"The rest: authwire events list -q {found['id']}" if more_events else None
    return Result(found | {"sessions": live, "events": latest}, show, hint)


@app.add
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
) -> Result:
    """Create a user."""
    elsewhere = identity and {"provider": identity[0], "subject": identity[1]}
    draft = options.given(email=email, clientId=client_id, identity=elsewhere)
    draft |= _fields(name, username, verified, standard, custom, protected, ask=ask, piped=piped)
    return Result(api.post(paths.USERS, draft), _show_profile)


@app.add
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
) -> Result:
    """Change what is given; '' clears."""
    path = paths.user(api, user)
    change = options.given(email=email)
    change |= _fields(name, username, verified, standard, custom, protected, ask=ask, piped=piped)
    if not change:
        raise Failure("Nothing to change; --help lists what can be", Code.INVALID)
    return Result(api.patch(path, change), _show_profile)


app.command("import")(user_import.import_users)


@app.add
def deactivate(api: Api, user: UserId) -> Result:
    """Stop a user from signing in, and end their sessions."""
    changed = api.post(f"{paths.user(api, user)}/deactivate")
    return said(changed, f"Deactivated {changed['email']}, and ended their sessions")


@app.add
def reactivate(api: Api, user: UserId) -> Result:
    """Let a deactivated user sign in again."""
    changed = api.post(f"{paths.user(api, user)}/reactivate")
    return said(changed, f"Reactivated {changed['email']}")


@app.add
def delete(api: Api, user: UserId, yes: Yes = False) -> Result:
    """Delete a user. Their events stay until `authwire erase`."""
    path = paths.user(api, user)
    hint = f"To erase their events too: authwire erase {paths.id_in(path)}"
    return actions.delete(api, path, f"the user {api.get(path)['email']}", yes=yes, hint=hint)


@app.add
def sessions(api: Api, user: UserId, limit: Limit = 20) -> Result:
    """List a user's live sessions, newest first."""
    live, has_more = api.first(f"{paths.user(api, user)}/sessions", limit)
    return Result(live, _show_sessions, views.more(limit, has_more))


@app.add
def sign_out(
    api: Api,
    user: UserId,
    session: Annotated[
        str | None, typer.Argument(metavar="[SESSION]", help="Its id, or the start of it. By default, all of them.")
    ] = None,
) -> Result:
    """End a user's sessions, or one of them."""
    live = list(api.every(f"{paths.user(api, user)}/sessions"))
    chosen = [each["id"] for each in live] if session is None else [paths.one_of(live, "live session", session)]
    for session_id in chosen:
        try:
            api.delete(f"{paths.SESSIONS}/{session_id}")
        except Failure as failure:
            if failure.code != Code.NOT_FOUND:  # one that ended meanwhile is no reason to leave the rest open
                raise
    return said({"revoked": chosen}, f"Ended {views.counted(len(chosen), 'session', 'sessions')}")


@app.add
def add_identity(
    api: Api,
    user: UserId,
    provider: Annotated[str, typer.Argument(metavar="PROVIDER", help="Such as google.")],
    subject: Annotated[str, typer.Argument(metavar="SUBJECT", help="The provider's id for them.")],
) -> Result:
    """Let a user sign in with an account elsewhere."""
    added = api.post(f"{paths.user(api, user)}/identities", {"provider": provider, "subject": subject})
    return said(added, f"Added the identity {_identity(added)}")


@app.add
def remove_identity(
    api: Api,
    user: UserId,
    provider: Annotated[str, typer.Argument(metavar="PROVIDER", help="Such as google, or password.")],
    subject: Annotated[
        str | None, typer.Argument(metavar="[SUBJECT]", help="Which, if they have several there.")
    ] = None,
    yes: Yes = False,
) -> Result:
    """Remove an identity, and end the sessions that it opened."""
    path = paths.user(api, user)
    held = api.get(path)["identities"]
    named = [each for each in held if each["provider"] == provider and subject in (None, each["subject"])]
    if len(named) != 1:
        fault = "several such identities, so give the subject too" if named else "no such identity"
        message = f"The user has {fault}. Theirs are: {', '.join(map(_identity, held)) or 'none'}"
        raise Failure(message, Code.INVALID if named else Code.NOT_FOUND)
    words = f"the identity {_identity(named[0])}"
    return actions.delete(api, f"{path}/identities/{named[0]['id']}", words, yes=yes, verb="Remove")


@app.add
def unlink(api: Api, user: UserId) -> Result:
    """Unlink a user from their primary."""
    path = paths.user(api, user)
    api.delete(f"{path}/link")
    return Result(api.get(path), _show_profile)


@app.add
def invite(
    api: Api,
    email: Email,
    days: Annotated[int | None, typer.Option(metavar="N", help="How long it lasts: 7 unless given.")] = None,
    client_id: Annotated[str | None, typer.Option(metavar="LABEL", help="The application that invites them.")] = None,
) -> Result:
    """Invite someone, and show the token once."""
    made = api.post(paths.INVITATIONS, options.given(email=email, expiresInDays=days, clientId=client_id))
    return Result(made, _show_invitation, "Authwire sends no mail, so pass the token on yourself.")


@app.add
def invitations(api: Api, limit: Limit = 20) -> Result:
    """List invitations, newest first."""
    found, has_more = api.first(paths.INVITATIONS, limit)
    columns, hint = ("Id", "Email", "Status", "Expires"), views.more(limit, has_more)
    return listed(found, columns, _invitation_row, empty="No invitations.", elastic={"Email"}, hint=hint)


@app.add
def uninvite(
    api: Api,
    invitation: Annotated[str, typer.Argument(metavar="INVITATION", help="Its id, or the start of it.")],
) -> Result:
    """Revoke an invitation that has not been accepted."""
    path = paths.invitation(api, invitation)
    return actions.delete(api, path, f"the invitation {views.short(paths.id_in(path))}", yes=True, verb="Revoke")


@app.add
def reset_token(api: Api, user: UserId) -> Result:
    """Make a token with which a user can reset their password, and show it once."""
    return _mailed_token(api.post(f"{paths.user(api, user)}/password-resets"), "/api/auth/password/reset")


@app.add
def verify_token(api: Api, user: UserId) -> Result:
    """Make a token with which a signed-in user can verify their email, and show it once."""
    return _mailed_token(api.post(f"{paths.user(api, user)}/email-verifications"), "/api/auth/email/verify")


def _mailed_token(made: Json, route: str) -> Result:
    def show(made: Json) -> None:
        terminal.fields({"Email": made["email"], "Expires": times.exact(made["expiresAt"])})
        views.shown_once("The token", made["token"])

    hint = f"Authwire sends no mail, so send the token to that address yourself. It is for POST {route}."
    return Result(made, show, hint)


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
        password=_password(ask=ask, piped=piped),
    )


def _attributes(typed: str | None, option: str) -> Json | None:
    return None if typed is None else options.json_object(typed or "{}", option)


def _password(*, ask: bool, piped: bool) -> str | None:
    """Read a password from a pipe or a prompt. An argument would show to other users, and in the shell's history."""
    if piped:
        try:  # spaces are part of a password, and only the end of the line is not
            return sys.stdin.buffer.read().decode("utf-8-sig").removesuffix("\n").removesuffix("\r")
        except UnicodeDecodeError:
            raise Failure("--password-stdin: standard input is not UTF-8", Code.INVALID) from None
    if not ask:
        return None
    if not sys.stdin.isatty():
        raise Failure("--password asks on a terminal, and there is none; use --password-stdin", Code.INVALID)
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))


def _show_profile(user: Json) -> None:
    standard = {name: value for name, value in user["standardAttributes"].items() if name != "name"}
    terminal.fields(
        {
            "User": user["id"],
            "Email": f"{user['email']} ({'verified' if user['emailVerified'] else 'not verified'})",
            "Name": user["name"],
            "Username": user["username"],
            "Status": views.status(user["status"]),
            "Linked to": user["linkedTo"],
            "Identities": ", ".join(map(_identity, user["identities"])) or "none",
            "Standard": terminal.json_text(standard) if standard else None,
            "Custom": terminal.json_text(user["customAttributes"]) if user["customAttributes"] else None,
            "App": terminal.json_text(user["appAttributes"]) if user.get("appAttributes") else None,
            "Created": times.exact(user["createdAt"]),
        }
    )


def _identity(held: Json) -> str:
    return "password" if held["provider"] == "password" else f"{held['provider']} {held['subject']}"


def _show_sessions(live: Sequence[Json]) -> None:
    rows = [
        Row(
            [views.short(each["id"]), each["provider"], each["ipAddress"] or ""]
            + [times.relative(each[moment]) for moment in ("createdAt", "expiresAt")],
            [", ".join(filter(None, (each["clientId"], each["userAgent"])))],
        )
        for each in live
    ]
    terminal.table(("Session", "Provider", "Address", "Started", "Expires"), rows, empty="No live sessions.")


def _show_invitation(made: Json) -> None:
    terminal.fields({"Invitation": made["id"], "Email": made["email"], "Expires": times.exact(made["expiresAt"])})
    views.shown_once("Its token", made["token"])


def _invitation_row(made: Json) -> Row:
    return Row(
        [views.short(made["id"]), made["email"], views.status(made["status"]), times.relative(made["expiresAt"])]
    )
