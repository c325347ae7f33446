"""`authwire events`."""

import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import count, islice
from typing import Annotated

import typer

from authwire.cli import options, paths, signals, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, Limit, StatusFilter, connected
from authwire.cli.terminal import Row, heading, say

app = typer.Typer(no_args_is_help=True, help="Read and follow events, dead letters and the catalog.")

AggregateId = Annotated[str | None, typer.Option(metavar="ID", help="Only those about this user, session or the like.")]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="From this time: an age such as 2h, or ISO-8601.")]
Type = Annotated[
    list[str] | None,
    typer.Option("--type", metavar="TYPE", help="Only those of these types. Repeat it, or use commas."),
]

_END_OF_TIME = "9999-01-01T00:00:00Z"
_POLL_SECONDS = 1
_PAGE = 200


@app.command("list")
@connected
def list_(
    api: Api,
    event_types: Type = None,
    status: StatusFilter = None,
    aggregate_id: AggregateId = None,
    since: Since = None,
    limit: Limit = 20,
    as_json: AsJson = False,
) -> None:
    """List events, newest first."""
    filters = _filters(api, event_types, aggregate_id, since)
    feed = api.every(paths.EVENTS, page_size=limit + 1, order="newest", status=status, **filters)
    found = list(islice(feed, limit + 1))
    if as_json:
        terminal.print_json(found[:limit])
        return
    rows = [
        Row(
            [each["id"], each["eventType"], views.status(each["status"]), times.relative(each["timestamp"])],
            each["publishError"] and f"not published: {each['publishError']}",
        )
        for each in found[:limit]
    ]
    empty = "No events match." if filters or status else "No events. Make one with `authwire trigger user.created`."
    terminal.table(("Event", "Type", "Status", "When"), rows, empty=empty, elastic={"Type"})
    if len(found) > limit:
        views.more(limit)


@app.command()
@connected
def show(
    api: Api, event_id: Annotated[str, typer.Argument(metavar="EVENT", help="Its id.")], as_json: AsJson = False
) -> None:
    """Show an event, with its data and its deliveries."""
    path = f"{paths.EVENTS}/{paths.whole_id(event_id)}"
    event, deliveries = api.get(path), list(api.every(f"{path}/deliveries"))
    if as_json:
        terminal.print_json(event | {"deliveries": deliveries})
        return
    terminal.fields(
        {
            "Event": event["id"],
            "Type": event["eventType"],
            "About": event["aggregateId"],
            "When": times.exact(event["timestamp"]),
            "Status": views.status(event["status"]),
            "Topic": ": ".join(filter(None, (event["publishStatus"], event["publishError"]))),
        }
    )
    heading("Data")
    terminal.body(terminal.json_text(event["data"]))
    say()
    waiting = event["status"] == "pending"
    views.deliveries(deliveries, empty="No deliveries yet." if waiting else "No deliveries: nothing was subscribed.")


@app.command()
@connected
def tail(
    api: Api, event_types: Type = None, aggregate_id: AggregateId = None, since: Since = None, as_json: AsJson = False
) -> None:
    """Print events as they happen, until stopped."""
    filters = _filters(api, event_types, aggregate_id, since)
    signals.interrupt_on_termination()
    with suppress(KeyboardInterrupt):
        # A page that nothing matches still ends at the present, which saves reading the past to get there.
        start = api.get(paths.EVENTS, since=_END_OF_TIME)["nextCursor"]
        terminal.remark(f"Following events at {api.url}. Stop with Ctrl-C.")
        for event in _follow(api, None if since else start, filters):
            if as_json:
                terminal.print_json(event, one_line=True)
                continue
            at = times.of_day(datetime.fromisoformat(event["timestamp"]))
            say((at, "dim"), "  ", event["id"], "  ", (event["eventType"], "bold"))
            terminal.say_within_line(("  └ ", "dim"), terminal.json_text(event["data"]))


@app.command("dead-letters")
@connected
def dead_letters(api: Api, limit: Limit = 20, as_json: AsJson = False) -> None:
    """List events with a failed delivery, newest first."""
    found = list(islice(_dead_letters(api, min(limit + 1, _PAGE)), limit + 1))
    if as_json:
        terminal.print_json(found[:limit])
        return
    rows = [
        Row(
            [each["id"], each["event_type"], str(each["retry_count"]), times.relative(each["dead_lettered_at"])],
            each["final_error"],
        )
        for each in found[:limit]
    ]
    terminal.table(("Event", "Type", "Attempts", "Gave up"), rows, empty="No dead letters.", elastic={"Type"})
    if len(found) > limit:
        views.more(limit)


@app.command()
@connected
def types(api: Api, as_json: AsJson = False) -> None:
    """List the event types. With --json, each has its schema and an example."""
    catalog = list(api.every(paths.EVENT_TYPES))
    if as_json:
        terminal.print_json(catalog)
        return
    terminal.fields({each["name"]: each["description"] or "" for each in catalog})


def _filters(api: Api, event_types: list[str] | None, aggregate_id: str | None, since: str | None) -> Json:
    start = None if since is None else times.parse(since, "--since").isoformat()
    names = options.names(event_types or ())
    if names:
        known = [each["name"] for each in api.every(paths.EVENT_TYPES)]
        for name in names:
            if name not in known:
                terminal.remark(views.unknown_type(name, known))
    return options.given(type=",".join(names) or None, aggregateId=aggregate_id, since=start)


def _follow(api: Api, cursor: str | None, filters: Json) -> Iterator[Json]:
    """Every event after the cursor, once. An outage loses nothing, since the cursor keeps its place."""
    is_down = False
    while True:
        try:
            page = api.get(paths.EVENTS, **filters, cursor=cursor, limit=_PAGE)
        except Failure as failure:
            if failure.code != Code.UNAVAILABLE:
                raise
            if not is_down:
                terminal.remark(f"{failure}. Still trying.")
            is_down = True
        else:
            if is_down:
                terminal.remark("The API is back.")
            is_down, cursor = False, page["nextCursor"]
            yield from page["data"]
            if page["hasMore"]:
                continue
        time.sleep(_POLL_SECONDS)


def _dead_letters(api: Api, page_size: int) -> Iterator[Json]:
    for page in count():
        letters = api.get(paths.DEAD_LETTERS, page=page, per_page=page_size)["events"]
        yield from letters
        if len(letters) < page_size:
            return
