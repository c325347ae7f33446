"""`authwire deliveries`."""

from concurrent.futures import ThreadPoolExecutor
from itertools import chain, islice
from typing import Annotated

import typer

from authwire.cli import paths, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.options import AsJson, Limit, StatusFilter, connected
from authwire.cli.terminal import heading, say

app = typer.Typer(no_args_is_help=True, help="See what was sent, and why it failed.")

_AT_ONCE = 4


@app.command("list")
@connected
def list_(
    api: Api,
    endpoint: Annotated[
        str | None, typer.Argument(metavar="ENDPOINT", help="Its id, or the start of it. By default, all of them.")
    ] = None,
    status: StatusFilter = None,
    limit: Limit = 20,
    as_json: AsJson = False,
) -> None:
    """List deliveries, newest first, with the cause of each failure."""
    if endpoint is None:
        endpoints = [f"{paths.ENDPOINTS}/{each['id']}" for each in api.every(paths.ENDPOINTS)]
    else:
        endpoints = [paths.endpoint(api, endpoint)]

    def newest(path: str) -> list[Json]:
        return list(islice(api.every(f"{path}/deliveries", page_size=limit + 1, status=status), limit + 1))

    with ThreadPoolExecutor(_AT_ONCE) as pool:
        found = sorted(chain(*pool.map(newest, endpoints)), key=lambda each: each["createdAt"], reverse=True)
    if as_json:
        terminal.print_json(found[:limit])
        return
    views.deliveries(found[:limit], empty=f"No {status} deliveries." if status else "No deliveries.")
    if len(found) > limit:
        views.more(limit)


@app.command()
@connected
def show(
    api: Api,
    delivery_id: Annotated[str, typer.Argument(metavar="DELIVERY", help="Its id.")],
    as_json: AsJson = False,
) -> None:
    """Show a delivery: every attempt, each answer, and the body that was sent."""
    delivery = api.get(f"{paths.DELIVERIES}/{paths.whole_id(delivery_id)}")
    if as_json:
        terminal.print_json(delivery)
        return
    terminal.fields(
        {
            "Delivery": delivery["id"],
            "Event": f"{delivery['eventId']} ({delivery['eventType']})",
            "Endpoint": delivery["webhookId"],
            "Destination": delivery["destination"],
            "Status": views.status(delivery["status"]),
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
    if delivery["status"] in ("retrying", "failed", "cancelled"):
        say()
        terminal.remark(f"To send it again now: authwire replay {delivery['id']}")


def _blocker(api: Api, delivery: Json) -> str | None:
    if not delivery.get("waitingFor"):
        return None
    earlier = api.get(f"{paths.DELIVERIES}/{delivery['waitingFor']}")
    return f"{earlier['id']} (an earlier {earlier['eventType']} of the same aggregate, {earlier['status']})"
