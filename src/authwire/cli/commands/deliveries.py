"""`authwire deliveries`."""

from functools import partial
from typing import Annotated

import typer

from authwire.cli import options, paths, searching, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AnyEndpoint, DryRun, Limit, Status, StatusFilter, Yes
from authwire.cli.output import Group, Result, listed, said
from authwire.cli.searching import Search, Since, Types, Until
from authwire.cli.terminal import Row, heading, say

app = Group("deliveries", "See what was sent and why it failed, and send it again.")


@app.add
def list_(
    api: Api,
    endpoint: AnyEndpoint = None,
    search: Search = None,
    customer: options.Customer = None,
    status: StatusFilter = None,
    event_types: Types = None,
    since: Since = None,
    until: Until = None,
    limit: Limit = 20,
) -> Result:
    """List deliveries, newest first, with the cause of each failure."""
    filters = searching.filters(
        api, search=search, customer=customer, event_types=event_types, since=since, until=until
    )
    path = paths.DELIVERIES if endpoint is None else f"{paths.endpoint(api, endpoint)}/deliveries"
    found, has_more = api.first(path, limit, status=status, **filters)
    empty = f"No {f'{status} ' if status else ''}deliveries{' match' if filters else ''}."
    if search:
        empty += " `authwire events list --search` also finds events that went nowhere."
    columns = ("Delivery", "Event", "Status", "Created")
    return listed(found, columns, _row, empty=empty, elastic={"Event"}, hint=views.more(limit, has_more))


@app.add
def replay(
    api: Api,
    endpoint: AnyEndpoint = None,
    search: Search = None,
    customer: options.Customer = None,
    status: Annotated[
        Status | None,
        typer.Option("--status", metavar="STATUS", case_sensitive=False, help="failed or cancelled. By default, both."),
    ] = None,
    event_types: Types = None,
    since: Since = None,
    until: Until = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> Result:
    """Send every failed or cancelled delivery that matches again.

    Only active endpoints are sent to. It gives the count and asks first, and returns once they are queued.
    """
    if status not in (None, Status.FAILED, Status.CANCELLED):
        raise Failure("--status must be failed or cancelled. `authwire replay ID` sends any one delivery", Code.INVALID)
    types = options.chosen_types(event_types)
    chosen = searching.filters(api, search=search, customer=customer, event_types=types, since=since, until=until)
    chosen |= options.given(status=status)
    if endpoint is not None:
        chosen["webhookId"] = api.get(paths.endpoint(api, endpoint))["id"]
    answer = api.post(f"{paths.DELIVERIES}/replay", chosen | {"dryRun": dry_run or not yes})
    if answer["count"] and not (dry_run or yes):
        options.confirm(f"Send {_counted(answer)} again?", yes=False, undone="sent")
        answer = api.post(f"{paths.DELIVERIES}/replay", chosen)
    if not answer["count"]:
        return said(answer, "No failed or cancelled delivery to an active endpoint matches")
    if dry_run:
        return said(answer, f"Would send {_counted(answer)} again")
    return said(answer, f"Queued {_counted(answer)}", hint="To see how they fare: authwire status")


@app.add
def show(
    api: Api,
    delivery_id: Annotated[str, typer.Argument(metavar="DELIVERY", help="Its id.")],
) -> Result:
    """Show a delivery: every attempt, each answer, and the body that was sent."""
    delivery = api.get(f"{paths.DELIVERIES}/{paths.whole_id(delivery_id)}")
    return Result(delivery, partial(_show, api))


def _show(api: Api, delivery: Json) -> None:
    terminal.fields(
        {
            "Delivery": delivery["id"],
            "Event": f"{delivery['eventId']} ({delivery['eventType']})",
            "About": views.person(delivery),
            "Endpoint": delivery["webhookId"],
            "Customer": delivery.get("customer"),
            "URL": delivery.get("webhookUrl"),
            "Destination": delivery["destination"],
            "Status": views.status(delivery["status"]),
            "Held": "until its endpoint is released" if delivery.get("isHeld") else None,
            "Waiting for": _blocker(api, delivery),
            "Cause": None if delivery["status"] == "succeeded" else delivery["error"],
            "Next attempt": delivery["nextRetryAt"] and times.exact(delivery["nextRetryAt"]),
        }
    )
    if delivery["attempts"]:
        heading("Attempts")
    last_answer = None
    for attempt in delivery["attempts"]:
        say(f"{attempt['number']:>3}  ", (times.exact(attempt["at"]), "dim"), "  ", views.outcome(attempt))
        if last_answer and attempt["responseSnippet"] == last_answer:
            say(("     the same answer", "dim"))
        else:
            views.snippet(attempt, indent=5)
        last_answer = attempt["responseSnippet"]
    if delivery["body"]:
        heading("Body")
        terminal.body(delivery["body"])
    if delivery.get("isHeld"):
        say()
        terminal.remark(f"To end the hold: authwire endpoints release {views.target(delivery)}")
    elif delivery["status"] in ("retrying", "failed", "cancelled") and not delivery.get("erased"):
        say()
        terminal.remark(f"To send it again now: authwire replay {delivery['id']}")


def _row(delivery: Json) -> Row:
    cells = [
        delivery["id"],
        delivery["eventType"],
        views.status(delivery["status"]),
        times.relative(delivery["createdAt"]),
    ]
    return Row(cells, [views.journey(views.person(delivery), views.recipient(delivery)), views.trouble(delivery)])


def _counted(answer: Json) -> str:
    return views.counted(answer["count"], "delivery", "deliveries")


def _blocker(api: Api, delivery: Json) -> str | None:
    if not delivery.get("waitingFor"):
        return None
    earlier = api.get(f"{paths.DELIVERIES}/{delivery['waitingFor']}")
    return f"{earlier['id']} (an earlier {earlier['eventType']} of the same aggregate, {earlier['status']})"
