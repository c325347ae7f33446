"""How events, and where they went, are put into words."""

from collections.abc import Sequence

from authwire.cli import terminal, times, views
from authwire.cli.client import Json
from authwire.cli.terminal import Part, Row, heading

_WHY_NOT = {
    "created_later": "it was created after the event",
    "not_subscribed": "it does not subscribe to this type",
    "filtered": "its filter leaves this event out",
    "inactive": "it was turned off or disabled, or not subscribed at the time",
}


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


def show(event: Json, routing: Sequence[Json], deliveries: Sequence[Json]) -> None:
    terminal.fields(
        {
            "Event": event["id"],
            "Type": event["eventType"],
            "Aggregate": event["aggregateId"],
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
