"""Gives an endpoint or a hook a new secret. The API generates a secret only at creation, so it is made here."""

from authwire.cli import options, terminal, times, views
from authwire.cli.client import Api


def rotate(api: Api, path: str, secret: str | None, overlap: int | None, *, as_json: bool) -> None:
    generated = options.new_secret() if secret is None else None
    changed = api.patch(path, options.given(secret=generated or options.secret_in(secret), overlapSeconds=overlap))
    if as_json:
        terminal.print_json(changed | options.given(secret=generated))
        return
    terminal.say(f"Set the secret of {changed['url'] or changed['id']}")
    if until := changed.get("overlapUntil"):
        terminal.say(f"The old one works until {times.exact(until)}")
    if public_key := changed.get("publicKey"):
        terminal.say(f"Its public key is now {public_key}")
    views.shown_once("The new secret", generated)
