"""`authwire replay` and `authwire recover`, which send things again and wait for the attempts."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import datetime
from typing import Annotated

import typer

from authwire.cli import options, paths, terminal, times, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Code, Failure
from authwire.cli.options import DryRun, EndpointId, Wait
from authwire.cli.output import Result, connected, narrate
from authwire.cli.searching import Until
from authwire.cli.terminal import say

# These are listed in the order in which a delivery moves through them, so that none slips between two lists.
_UNSUCCESSFUL = ("retrying", "failed", "cancelled")
_CAUSES_SHOWN = 5
_STALL_SECONDS = 300  # several relay passes
_PAUSE_SECONDS = 0.25


@connected
def replay(
    api: Api,
    typed: Annotated[str, typer.Argument(metavar="ID", help="A delivery's id, or an event's.")],
    wait: Wait = True,
) -> Result:
    """Send a delivery again, or an event's unacknowledged ones.

    A delivery is sent whatever its status. An event's are sent only to active endpoints. It waits as `recover` does.
    """
    deliveries = {each["id"]: each for each in _restart(api, paths.whole_id(typed))}

    def pending() -> int:
        for key in [key for key, each in deliveries.items() if each["status"] == "pending"]:
            deliveries[key] = api.get(f"{paths.DELIVERIES}/{key}")
        return len(_still_to_go(api, deliveries.values()))

    if wait:
        _until_attempted(len(deliveries), pending)
    has_failed = wait and any(each["status"] != "succeeded" for each in deliveries.values())
    return Result(list(deliveries.values()), _show_replayed, ok=not has_failed)


def _show_replayed(deliveries: list[Json]) -> None:
    if not deliveries:
        say("The event has no unacknowledged delivery. To send one again anyway, give the delivery's id.")
    for delivery in deliveries:
        _report(delivery)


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


@connected
def recover(
    api: Api,
    endpoint: EndpointId,
    since: Annotated[str, typer.Option(metavar="TIME", help="From this time: an age such as 2h, or ISO-8601.")],
    until: Until = None,
    dry_run: DryRun = False,
    wait: Wait = True,
) -> Result:
    """Send an endpoint everything that it missed in a span of time.

    It does not ask, so try it with --dry-run. It waits until each delivery has had an attempt, and exits 1 if any is
    unacknowledged or if nothing is attempted for five minutes. It does not wait for one that is held or behind
    another's retries, which counts as unacknowledged. Leaving early, even by Ctrl-C, cancels nothing.
    """
    start, end = times.parse(since, "--since"), None if until is None else times.parse(until, "--until")
    path = paths.endpoint(api, endpoint)
    asked = options.given(since=start.isoformat(), until=end and end.isoformat(), dryRun=dry_run or None)
    recovery = api.post(f"{path}/recover", asked)
    count, wait = recovery["count"], wait and not dry_run
    if start < datetime.fromisoformat(recovery["retainedSince"]):
        terminal.remark(f"Events from before {times.exact(recovery['retainedSince'])} may have been removed.")
    recipient = api.get(path)
    queued = views.counted(count, "delivery", "deliveries")
    bound = "at most " if recipient.get("filter") else ""  # the count may include what the filter leaves out
    narrate(f"{'Would send' if dry_run else 'Queued'} {bound}{queued}" if count else "It missed nothing in that time")
    if older := recovery.get("beforeCreation"):
        advice = f" To leave those out: --since {recipient['createdAt']}" if dry_run else ""
        terminal.warn(f"{views.counted(older, 'event is', 'events are')} from before this endpoint existed.{advice}")

    failures: list[Json] = []
    if wait and count:
        _drain(api, path, count)
        failures = _unacknowledged(api, path, start, end)

    def show(_: Json) -> None:
        if failures:
            say(views.CROSS, views.counted(len(failures), "was not acknowledged", "were not acknowledged"))
            for cause, often in Counter(map(_cause, failures)).most_common(_CAUSES_SHOWN):
                say(f"{often:>7,}  ", cause)
        elif wait and count:
            say(views.TICK, "All acknowledged")

    return Result(recovery | {"unacknowledged": len(failures) if wait else None}, show, ok=not failures)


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
        now = _still_to_go(api, api.every(f"{endpoint}/deliveries", status="pending"))
        queued = now if queued is None else queued & now
        return len(queued)

    _until_attempted(count, pending)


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


def _still_to_go(api: Api, deliveries: Iterable[Json]) -> set[str]:
    """The ids of the pending deliveries, except those that are held or behind another's retries. They may take days."""
    sendable = (each for each in deliveries if each["status"] == "pending" and not each.get("isHeld"))
    pending = {each["id"]: each.get("waitingFor") for each in sendable}
    earlier = {each for each in pending.values() if each and each not in pending}
    retrying = {each for each in earlier if api.get(f"{paths.DELIVERIES}/{each}")["status"] == "retrying"}
    return {key for key, blocker in pending.items() if blocker not in retrying}


def _until_attempted(total: int, pending: Callable[[], int]) -> None:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn  # slow to import

    columns = ("Sending", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=terminal.err, transient=True, disable=not terminal.err.is_terminal) as progress:
        task = progress.add_task("", total=total)
        before, moved_at = None, time.monotonic()
        while True:
            asked_at = time.monotonic()
            if not (left := pending()):
                return
            if left != before:
                before, moved_at = left, asked_at
                progress.update(task, completed=max(0, total - left))
            elif asked_at - moved_at > _STALL_SECONDS:
                waiting = views.counted(left, "delivery is", "deliveries are")
                raise Failure(f"Nothing was attempted for {_STALL_SECONDS // 60} minutes; {waiting} still queued")
            # A long backlog takes many requests to count, so it is counted less often.
            time.sleep(max(_PAUSE_SECONDS, 2 * (time.monotonic() - asked_at)))
