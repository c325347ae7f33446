"""`authwire events` and `authwire trigger`."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from enum import StrEnum
from functools import partial
from itertools import count, islice
from typing import Annotated
from uuid import uuid4

import typer
from rich.text import Text

from authwire.cli import actions, options, paths, searching, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.commands import event_types as catalog
from authwire.cli.errors import Code, Failure
from authwire.cli.options import Limit, Status, StatusFilter
from authwire.cli.output import Group, Result, connected, listed
from authwire.cli.searching import Search, Since, Types, Until
from authwire.cli.terminal import Part, Row, heading, say

app = Group("events", "Read and follow events, dead letters and the catalog.")
_WHY_NOT = {
    "created_later": "it was created after the event",
    "not_subscribed": "it does not subscribe to this type",
    "filtered": "its filter leaves this event out",
    "inactive": "it was turned off or disabled, or not subscribed at the time",
}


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


@app.add
def list_(
    api: Api,
    search: Search = None,
    customer: options.Customer = None,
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
) -> Result:
    """List events, newest first.

    An event that went to no endpoint shows as `not sent`, although its status in the API is `succeeded`.
    """
    filters = searching.filters(
        api, search=search, customer=customer, event_types=event_types, since=since, until=until
    )
    filters |= options.given(
        status=status, deliveryStatus=delivery_status, publishStatus=publish_status, aggregateId=aggregate_id
    )
    found, has_more = api.first(paths.EVENTS, limit, order="newest", **filters)
    empty = "No events match." if filters else "No events. Make one with `authwire trigger user.created`."
    hints = [views.more(limit, has_more)]
    if status == Status.FAILED:
        hints.append("To include events that another endpoint still retries: --delivery-status failed")
    return Result(found, partial(table, empty=empty), "\n".join(filter(None, hints)))


@app.add
def show(api: Api, event_id: Annotated[str, typer.Argument(metavar="EVENT", help="Its id.")]) -> Result:
    """Show an event, where it went, and why it did not go elsewhere."""
    path = f"{paths.EVENTS}/{paths.whole_id(event_id)}"
    event, routing = api.get(path), [*api.every(f"{path}/routing")]
    return Result(event | {"deliveries": [*api.every(f"{path}/deliveries")], "routing": routing}, _show)


@app.add
def tail(
    api: Api,
    search: Search = None,
    customer: options.Customer = None,
    event_types: Types = None,
    status: StatusFilter = None,
    aggregate_id: AggregateId = None,
    since: Since = None,
) -> None:
    """Print events as they happen, until stopped.

    It prints each once, and keeps its place while the API is down. --status misses most failures, so follow those with
    --type delivery.failed. Such events are recorded only while an endpoint subscribes to them, even one that is off.
    """
    filters = searching.filters(api, search=search, customer=customer, event_types=event_types, since=since)
    filters |= options.given(status=status, aggregateId=aggregate_id)
    if status:
        terminal.warn(_MISSES_CHANGES)
    actions.interrupt_on_termination()
    with suppress(KeyboardInterrupt):
        # A page that nothing matches still ends at the present, which saves reading the past to get there.
        start = api.get(paths.EVENTS, since=_END_OF_TIME)["nextCursor"]
        terminal.remark(f"Following events at {api.url}. Stop with Ctrl-C.")
        for event in _follow(api, None if since else start, filters):
            Result(event, _show_briefly, one_line=True).print()


@app.add
def dead_letters(api: Api, customer: options.Customer = None, limit: Limit = 20) -> Result:
    """List events with a failed delivery, newest first."""
    found = list(islice(_dead_letters(api, min(limit + 1, _PAGE), customer), limit + 1))
    columns, hint = ("Event", "Type", "Attempts", "Gave up"), views.more(limit, len(found) > limit)
    return listed(found[:limit], columns, _letter_row, empty="No dead letters.", elastic={"Type"}, hint=hint)


app.command("types")(connected(catalog.list_))


def _show_briefly(event: Json) -> None:
    at = times.of_day(datetime.fromisoformat(event["timestamp"]))
    say((at, "dim"), "  ", event["id"], "  ", (event["eventType"], "bold"))
    terminal.say_within_line(("  └ ", "dim"), terminal.json_text(event["data"]))


def _letter_row(letter: Json) -> Row:
    cells = [letter["id"], letter["event_type"], str(letter["retry_count"]), times.relative(letter["dead_lettered_at"])]
    return Row(cells, [_journey(letter), letter["final_error"]])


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


def _dead_letters(api: Api, page_size: int, customer: str | None) -> Iterator[Json]:
    for page in count():
        letters = api.get(paths.DEAD_LETTERS, page=page, per_page=page_size, customer=customer)["events"]
        yield from letters
        if len(letters) < page_size:
            return


def table(events: Sequence[Json], *, empty: str, name_user: bool = True) -> None:
    rows = [
        Row(
            [each["id"], each["eventType"], _status(each), times.relative(each["timestamp"])],
            [
                ", ".join(filter(None, (views.person(each) if name_user else None, _deliveries(each)))),
                each["publishError"] and f"not published: {each['publishError']}",
            ],
        )
        for each in events
    ]
    terminal.table(("Event", "Type", "Status", "When"), rows, empty=empty, elastic={"Type"})


def _show(event: Json) -> None:
    routing, deliveries = event["routing"], event["deliveries"]
    terminal.fields(
        {
            "Event": event["id"],
            "Type": event["eventType"],
            "Aggregate": event["aggregateId"],
            "Customer": event.get("customer"),
            "Email": event["email"],
            "User": event["userId"] if event["userId"] != event["aggregateId"] else None,
            "When": times.exact(event["timestamp"]),
            "Status": _status(event),
            "Topic": ": ".join(filter(None, (event["publishStatus"], event["publishError"]))),
            "Erased": "its personal data has been removed" if event["erased"] else None,
        }
    )
    heading("Data")
    terminal.body(terminal.json_text(event["data"]))
    terminal.say()
    # Deliveries also go to destinations, and stay when their endpoint is deleted. The routing has neither.
    delivered = {each["webhookId"] for each in deliveries}
    left_out = [each for each in routing if each["webhookId"] not in delivered]
    rows = [*map(_delivered, deliveries), *map(_left_out, left_out)]
    empty = "No deliveries yet." if event["status"] == "pending" else "No deliveries: the tenant has no endpoints."
    terminal.table(("Endpoint", "Outcome"), rows, empty=empty, elastic={"Endpoint"})
    if not event["erased"] and any(each["outcome"] == "inactive" for each in left_out):
        terminal.say()
        terminal.remark("To send it to an endpoint that missed it, resume that if it is off, then:")
        terminal.remark(f"  authwire recover ENDPOINT --since {event['timestamp']} --dry-run")


def _status(event: Json) -> Part:
    """An event that went nowhere shows as "not sent", although the API says `succeeded` since nothing failed."""
    went_nowhere = event["status"] == "succeeded" and event.get("deliveryCount") == 0
    return views.status("not sent" if went_nowhere else event["status"])


def _deliveries(event: Json) -> str | None:
    counts = event.get("deliveryStatuses", {})
    return ", ".join(f"{count:,} {status}" for status, count in counts.items() if count) or None


def _delivered(delivery: Json) -> Row:
    notes = [terminal.text(("delivery ", "dim"), delivery["id"]), views.trouble(delivery)]
    return Row([views.recipient(delivery), views.status(delivery["status"])], notes)


def _left_out(route: Json) -> Row:
    why = _WHY_NOT.get(route["outcome"])
    return Row(
        [views.named(route["webhookId"], route["url"]), views.status("not sent" if why else route["outcome"])], [why]
    )


@connected
def trigger(
    api: Api,
    event_type: Annotated[str, typer.Argument(metavar="TYPE", help="One that `authwire events types` lists.")],
    data: Annotated[
        str | None,
        typer.Option(metavar="JSON", help="Data to send instead of the sample: JSON, @FILE, or - for standard input."),
    ] = None,
    aggregate_id: Annotated[
        str | None, typer.Option(metavar="ID", help="What it is about. By default, a new UUID.")
    ] = None,
    customer: Annotated[str | None, typer.Option(metavar="ID", help="The customer whose event it is.")] = None,
) -> Result:
    """Record a sample event, which every subscriber really gets."""
    if data is None or "*" in event_type:  # `sample` refuses a wildcard, and names the types that it stands for
        content = actions.sample(api, event_type, otherwise="--data")
    else:
        content = options.json_object(data, "--data")
    about = str(uuid4()) if aggregate_id is None else aggregate_id
    draft = {"eventType": event_type, "aggregateId": about, "data": content} | options.given(customer=customer)
    try:
        event = api.post(paths.EVENTS, draft)
    except Failure as failure:
        if "is a health event" not in str(failure):
            raise
        advice = f"To send one endpoint a sample: authwire endpoints test ENDPOINT --event {event_type}"
        raise Failure(f"{failure}\n{advice}", failure.code) from None
    return Result(event, _show_recorded, f"Its deliveries: authwire events show {event['id']}")


def _show_recorded(event: Json) -> None:
    terminal.say("Recorded ", (event["eventType"], "bold"))
    terminal.body(terminal.json_text(event["data"]))
