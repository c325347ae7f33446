"""Waits for deliveries to be attempted, with a progress bar where there is a terminal."""

import time
from collections.abc import Callable, Iterable

from authwire.cli import paths, terminal, views
from authwire.cli.client import Api, Json
from authwire.cli.errors import Failure

_STALL_SECONDS = 300  # several relay passes
_PAUSE_SECONDS = 0.25


def still_to_go(api: Api, deliveries: Iterable[Json]) -> set[str]:
    """The ids of the pending deliveries, except those that are held or behind another's retries. They may take days."""
    sendable = (each for each in deliveries if each["status"] == "pending" and not each.get("isHeld"))
    pending = {each["id"]: each.get("waitingFor") for each in sendable}
    earlier = {each for each in pending.values() if each and each not in pending}
    retrying = {each for each in earlier if api.get(f"{paths.DELIVERIES}/{each}")["status"] == "retrying"}
    return {key for key, blocker in pending.items() if blocker not in retrying}


def until_attempted(total: int, pending: Callable[[], int]) -> None:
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
