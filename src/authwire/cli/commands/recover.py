"""`authwire recover`."""

from collections import Counter
from datetime import datetime
from typing import Annotated

import typer

from authwire.cli import options, paths, terminal, times, views, waiting
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code
from authwire.cli.options import AsJson, DryRun, EndpointId, Wait, connected
from authwire.cli.terminal import say

# These are listed in the order in which a delivery moves through them, so that none slips between two lists.
_UNSUCCESSFUL = ("retrying", "failed", "cancelled")
_CAUSES_SHOWN = 5


@connected
def recover(
    api: Api,
    endpoint: EndpointId,
    since: Annotated[str, typer.Option(metavar="TIME", help="From this time: an age such as 2h, or ISO-8601.")],
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Up to this time. By default, now.")] = None,
    dry_run: DryRun = False,
    wait: Wait = True,
    as_json: AsJson = False,
) -> None:
    """Send an endpoint everything that it missed in a span of time."""
    start, end = times.parse(since, "--since"), None if until is None else times.parse(until, "--until")
    path = paths.endpoint(api, endpoint)
    asked = options.given(since=start.isoformat(), until=end and end.isoformat(), dryRun=dry_run or None)
    recovery = api.post(f"{path}/recover", asked)
    count, wait = recovery["count"], wait and not dry_run
    if start < datetime.fromisoformat(recovery["retainedSince"]):
        terminal.remark(f"Events from before {times.exact(recovery['retainedSince'])} may have been removed.")
    recipient = api.get(path)
    if not as_json:
        queued = views.counted(count, "delivery", "deliveries")
        bound = "at most " if recipient.get("filter") else ""  # the count may include what the filter leaves out
        say(f"{'Would send' if dry_run else 'Queued'} {bound}{queued}" if count else "It missed nothing in that time")
    if older := recovery.get("beforeCreation"):
        advice = f" To leave those out: --since {recipient['createdAt']}" if dry_run else ""
        terminal.warn(f"{views.counted(older, 'event is', 'events are')} from before this endpoint existed.{advice}")

    failures: list[Json] = []
    if wait and count:
        _drain(api, path, count)
        failures = _unacknowledged(api, path, start, end)
    if as_json:
        terminal.print_json(recovery | {"unacknowledged": len(failures) if wait else None})
    elif failures:
        say(views.CROSS, views.counted(len(failures), "was not acknowledged", "were not acknowledged"))
        for cause, often in Counter(map(_cause, failures)).most_common(_CAUSES_SHOWN):
            say(f"{often:>7,}  ", cause)
    elif wait and count:
        say(views.TICK, "All acknowledged")
    if failures:
        raise typer.Exit(Code.FAILED)


def _cause(delivery: Json) -> str:
    if delivery.get("isHeld"):
        return "Held until the endpoint is released"
    if delivery.get("waitingFor"):
        return "Waiting for an earlier event of the same aggregate"
    return str(delivery["error"] or delivery["status"])


def _drain(api: Api, endpoint: str, count: int) -> None:
    queued: set[str] | None = None

    def pending() -> int:
        """Count what is left. Deliveries that appear after all were queued are new traffic, and are left out."""
        nonlocal queued
        if queued is None and (to_queue := api.get(endpoint).get("eventsToRecover")):
            return count + int(to_queue)  # none counts as attempted yet, but the number falls as the job moves
        now = waiting.still_to_go(api, api.every(f"{endpoint}/deliveries", status="pending"))
        queued = now if queued is None else queued & now
        return len(queued)

    waiting.until_attempted(count, pending)


def _unacknowledged(api: Api, endpoint: str, start: datetime, end: datetime | None) -> list[Json]:
    deliveries = {
        each["eventId"]: each for status in _UNSUCCESSFUL for each in api.every(f"{endpoint}/deliveries", status=status)
    }
    unsuccessful = {each["id"] for each in deliveries.values()}
    pending = api.every(f"{endpoint}/deliveries", status="pending")
    stuck = (each for each in pending if each.get("isHeld") or each.get("waitingFor") in unsuccessful)
    deliveries |= {each["eventId"]: each for each in stuck}
    if not deliveries:
        return []
    # A delivery does not say when its event happened.
    in_span = {
        event["id"]
        for status in ("pending", *_UNSUCCESSFUL)
        for event in api.every(paths.EVENTS, status=status, since=start.isoformat())
        if not end or datetime.fromisoformat(event["timestamp"]) <= end
    }
    return [each for event_id, each in deliveries.items() if event_id in in_span]
