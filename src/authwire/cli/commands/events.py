"""`authwire events`."""

import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from enum import StrEnum
from itertools import count, islice
from typing import Annotated

import typer
from rich.text import Text

from authwire.cli import event_view, options, paths, searching, signals, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.commands import event_types as catalog
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, Limit, Status, StatusFilter, connected
from authwire.cli.searching import Search, Since, Types, Until
from authwire.cli.terminal import Row, say

app = typer.Typer(no_args_is_help=True, help="Read and follow events, dead letters and the catalog.")


class PublishStatus(StrEnum):
    PENDING = "pending"
    PUBLISHED = "published"
    FAILED = "failed"


AggregateId = Annotated[str | None, typer.Option(metavar="ID", help="Only those about this user, session or the like.")]

_END_OF_TIME = "9999-01-01T00:00:00Z"
_POLL_SECONDS = 1
_PAGE = 200
_MISSES_CHANGES = (
    "--status is tried once, when an event first appears, so this misses an event that gets that status later."
    " Most failures come later. To follow every failure, subscribe any endpoint to delivery.failed, so that it is"
    " recorded, and run: authwire events tail --type delivery.failed"
)


@app.command("list")
@connected
def list_(
    api: Api,
    search: Search = None,
    event_types: Types = None,
    status: StatusFilter = None,
    delivery_status: Annotated[
        Status | None, typer.Option(metavar="STATUS", case_sensitive=False, help="Only those with any such delivery.")
    ] = None,
    publish_status: Annotated[
        PublishStatus | None,
        typer.Option(metavar="STATUS", case_sensitive=False, help=f"On the topic: {', '.join(PublishStatus)}."),
    ] = None,
    aggregate_id: AggregateId = None,
    since: Since = None,
    until: Until = None,
    limit: Limit = 20,
    as_json: AsJson = False,
) -> None:
    """List events, newest first."""
    filters = searching.filters(api, search=search, event_types=event_types, since=since, until=until)
    filters |= options.given(
        status=status, deliveryStatus=delivery_status, publishStatus=publish_status, aggregateId=aggregate_id
    )
    found, has_more = api.first(paths.EVENTS, limit, order="newest", **filters)
    if as_json:
        terminal.print_json(found)
        return
    empty = "No events match." if filters else "No events. Make one with `authwire trigger user.created`."
    event_view.table(found, empty=empty)
    if has_more:
        views.more(limit)
    if status == Status.FAILED:
        terminal.remark("To include events that another endpoint still retries: --delivery-status failed")


@app.command()
@connected
def show(
    api: Api, event_id: Annotated[str, typer.Argument(metavar="EVENT", help="Its id.")], as_json: AsJson = False
) -> None:
    """Show an event, where it went, and why it did not go elsewhere."""
    path = f"{paths.EVENTS}/{paths.whole_id(event_id)}"
    event, routing, deliveries = api.get(path), [*api.every(f"{path}/routing")], [*api.every(f"{path}/deliveries")]
    if as_json:
        terminal.print_json(event | {"deliveries": deliveries, "routing": routing})
    else:
        event_view.show(event, routing, deliveries)


@app.command()
@connected
def tail(
    api: Api,
    search: Search = None,
    event_types: Types = None,
    status: StatusFilter = None,
    aggregate_id: AggregateId = None,
    since: Since = None,
    as_json: AsJson = False,
) -> None:
    """Print events as they happen, until stopped."""
    filters = searching.filters(api, search=search, event_types=event_types, since=since)
    filters |= options.given(status=status, aggregateId=aggregate_id)
    if status:
        terminal.warn(_MISSES_CHANGES)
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
            [_journey(each), each["final_error"]],
        )
        for each in found[:limit]
    ]
    terminal.table(("Event", "Type", "Attempts", "Gave up"), rows, empty="No dead letters.", elastic={"Type"})
    if len(found) > limit:
        views.more(limit)


app.command("types")(catalog.list_)


def _journey(letter: Json) -> Text | None:
    who, endpoint = letter.get("email") or letter.get("user_id"), letter.get("webhook_id")
    return views.journey(who, views.named(endpoint, letter["webhook_url"])) if endpoint else who and terminal.text(who)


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
