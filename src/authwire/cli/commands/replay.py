"""`authwire replay`."""

from typing import Annotated

import typer

from authwire.cli import paths, terminal, times, views, waiting
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import AsJson, Wait, connected
from authwire.cli.terminal import say


@connected
def replay(
    api: Api,
    typed: Annotated[str, typer.Argument(metavar="ID", help="A delivery's id, or an event's.")],
    wait: Wait = True,
    as_json: AsJson = False,
) -> None:
    """Send a delivery again, or an event's unacknowledged ones."""
    deliveries = {each["id"]: each for each in _restart(api, paths.whole_id(typed))}

    def pending() -> int:
        for key in [key for key, each in deliveries.items() if each["status"] == "pending"]:
            deliveries[key] = api.get(f"{paths.DELIVERIES}/{key}")
        return len(waiting.still_to_go(api, deliveries.values()))

    if wait:
        waiting.until_attempted(len(deliveries), pending)
    if as_json:
        terminal.print_json(list(deliveries.values()))
    elif not deliveries:
        say("The event has no unacknowledged delivery. To send one again anyway, give the delivery's id.")
    else:
        for delivery in deliveries.values():
            _report(delivery)
    if wait and any(each["status"] != "succeeded" for each in deliveries.values()):
        raise typer.Exit(Code.FAILED)


def _restart(api: Api, some_id: str) -> list[Json]:
    if delivery := api.find(f"{paths.DELIVERIES}/{some_id}"):
        return [api.post(f"{paths.DELIVERIES}/{delivery['id']}/replay")]
    event = f"{paths.EVENTS}/{some_id}"
    if not api.find(event):
        api.get(paths.EVENTS, limit=1)  # if it is the tenant that is missing, this says so
        raise Failure(f"There is no delivery or event with the id {some_id}", Code.NOT_FOUND)
    before = {each["id"]: each for each in api.every(f"{event}/deliveries") if each["status"] != "succeeded"}
    api.post(f"{event}/retry")
    after = [each for each in api.every(f"{event}/deliveries") if each["id"] in before]
    # The API passes over a delivery whose endpoint is off, so that one is just as it was.
    restarted = [each for each in after if each["status"] == "pending" or each != before[each["id"]]]
    if before and not restarted:
        raise Failure("Every endpoint that has not acknowledged this event is paused or deleted", Code.CONFLICT)
    if skipped := len(before) - len(restarted):
        terminal.remark(
            f"Skipped {views.counted(skipped, 'endpoint that is', 'endpoints that are')} paused or deleted."
        )
    return restarted


def _report(delivery: Json) -> None:
    what = f"{delivery['eventType']} to {views.target(delivery)}: "
    if delivery.get("isHeld"):
        say(what, "queued, and held until the endpoint is released")
        return
    if earlier := delivery.get("waitingFor"):
        say(what, f"queued, and waiting for the delivery {earlier}")
        return
    if delivery["status"] in ("pending", "cancelled") or not delivery["attempts"]:
        say(what, "queued" if delivery["status"] == "pending" else views.status(delivery["status"]))
        return
    attempt = delivery["attempts"][-1]
    if delivery["status"] != "succeeded" and delivery["error"] != attempt["error"]:  # it could not be attempted
        say(what, views.CROSS, delivery["error"] or "")
    else:
        say(what, views.outcome(attempt))
        if attempt["error"]:
            views.snippet(attempt, indent=2)
    if delivery["nextRetryAt"]:
        terminal.remark(f"Its next attempt is {times.due(delivery['nextRetryAt'])}.")
