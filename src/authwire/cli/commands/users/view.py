"""How a user and their sessions are put into words."""

from collections.abc import Sequence

from authwire.cli import terminal, times, views
from authwire.cli.client import Json
from authwire.cli.terminal import Row


def profile(user: Json, *, as_json: bool = False) -> None:
    if as_json:
        terminal.print_json(user)
        return
    standard = {name: value for name, value in user["standardAttributes"].items() if name != "name"}
    terminal.fields(
        {
            "User": user["id"],
            "Email": f"{user['email']} ({'verified' if user['emailVerified'] else 'not verified'})",
            "Name": user["name"],
            "Username": user["username"],
            "Status": views.status(user["status"]),
            "Linked to": user["linkedTo"],
            "Identities": ", ".join(map(identity, user["identities"])) or "none",
            "Standard": terminal.json_text(standard) if standard else None,
            "Custom": terminal.json_text(user["customAttributes"]) if user["customAttributes"] else None,
            "App": terminal.json_text(user["appAttributes"]) if user.get("appAttributes") else None,
            "Created": times.exact(user["createdAt"]),
        }
    )


def identity(held: Json) -> str:
    return "password" if held["provider"] == "password" else f"{held['provider']} {held['subject']}"


def sessions(live: Sequence[Json]) -> None:
    rows = [
        Row(
            [views.short(each["id"]), each["provider"], each["ipAddress"] or ""]
            + [times.relative(each[moment]) for moment in ("createdAt", "expiresAt")],
            [", ".join(filter(None, (each["clientId"], each["userAgent"])))],
        )
        for each in live
    ]
    terminal.table(("Session", "Provider", "Address", "Started", "Expires"), rows, empty="No live sessions.")
