"""The options that narrow a list of events or deliveries."""

from typing import Annotated, Any

import typer

from authwire.cli import options, paths, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure


def types_option(*names: str, explanation: str) -> Any:
    return typer.Option(*names, metavar="TYPE", help=explanation, autocompletion=_built_in_types)


def _built_in_types(incomplete: str) -> list[str]:
    """Complete only the built-in types, so that pressing Tab never sends the key anywhere or waits for a network."""
    from authwire.events.catalog import CATALOG  # slow to import

    return [name for name in CATALOG if name.startswith(incomplete)]


Search = Annotated[
    str | None,
    typer.Option("--search", "-q", metavar="TEXT", help="An email, or the id of a user, aggregate, event or delivery."),
]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="From this time: 2h, yesterday, or ISO-8601.")]
Types = Annotated[
    list[str] | None, types_option("--type", explanation="Only those of these types. Repeat it, or use commas.")
]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Up to this time. By default, now.")]


def filters(
    api: Api,
    *,
    search: str | None,
    event_types: list[str] | None,
    since: str | None,
    until: str | None = None,
    customer: str | None = None,
) -> Json:
    """What was typed, as the API names it."""
    if search is not None and not search.strip():  # ignoring an empty --search would choose everything
        raise Failure("--search is empty; give an email or an id", Code.INVALID)
    return span(since, until) | options.given(
        q=search and search.strip(), type=_types(api, event_types), customer=customer
    )


def span(since: str | None, until: str | None) -> Json:
    start = None if since is None else times.parse(since, "--since")
    end = None if until is None else times.parse(until, "--until")
    if start and end and start >= end:
        hint = "A day starts at its midnight, so all of yesterday is --since yesterday --until today"
        raise Failure(f"--until must be later than --since\n{hint}", Code.INVALID)
    return options.given(since=start and start.isoformat(), until=end and end.isoformat())


def _types(api: Api, typed: list[str] | None) -> str | None:
    names = options.names(typed or ())
    if names:
        known = [each["name"] for each in api.every(paths.EVENT_TYPES)]
        for name in names:
            if name not in known:
                terminal.remark(views.unknown_type(name, known))
    return ",".join(names) or None
