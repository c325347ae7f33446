"""What several commands do in the same way."""

import signal
from urllib.parse import unquote

from authwire.cli import options, paths, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.output import Result, said


def delete(api: Api, path: str, words: str, *, yes: bool, verb: str = "Delete", hint: str | None = None) -> Result:
    """Ask, and then delete what is at the path. `words` names it for people."""
    options.confirm(f"{verb} {words}?", yes=yes, undone=f"{verb.lower()}d")
    api.delete(path)
    return said({"id": unquote(paths.id_in(path)), "deleted": True}, f"{verb}d {words}", hint=hint)


def rotate(api: Api, path: str, secret: str | None, overlap: int | None) -> Result:
    """Give an endpoint or a hook a new secret. The API generates a secret only at creation, so it is made here."""
    generated = options.new_secret() if secret is None else None
    changed = api.patch(path, options.given(secret=generated or options.secret_in(secret), overlapSeconds=overlap))

    def show(changed: Json) -> None:
        terminal.say(f"Set the secret of {changed['url'] or changed['id']}")
        if until := changed.get("overlapUntil"):
            terminal.say(f"The old one works until {times.exact(until)}")
        if public_key := changed.get("publicKey"):
            terminal.say(f"Its public key is now {public_key}")
        views.shown_once("The new secret", generated)

    return Result(changed | options.given(secret=generated), show)


def interrupt_on_termination() -> None:
    """Make SIGTERM and SIGHUP act as Ctrl-C does. A second signal ends the process without waiting."""
    stopping = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # `nohup` has it ignored
        stopping.append(signal.SIGHUP)

    def interrupt(*_: object) -> None:
        for each in stopping:
            # A terminal that closes sends SIGHUP twice, and the second must not cut the clean-up short.
            signal.signal(each, signal.SIG_IGN if each.name == "SIGHUP" else signal.SIG_DFL)
        raise KeyboardInterrupt

    for each in stopping:
        signal.signal(each, interrupt)


def sample(api: Api, name: str, *, otherwise: str) -> Json:
    """The catalog's example of a type. `otherwise` says what to give when it has none."""
    examples: dict[str, Json | None] = {each["name"]: each["example"] for each in api.every(paths.EVENT_TYPES)}
    if name not in examples:
        raise Failure(views.unknown_type(name, examples), Code.INVALID)
    if (example := examples[name]) is None:
        raise Failure(f"{name} has no sample. Give {otherwise}, or register its schema with `examples`", Code.INVALID)
    return example
