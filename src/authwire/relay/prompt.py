"""A pass that stays awake until the next has started.

The watch for new events has a thread and a connection to itself, so no slow step of the ordinary pass can delay one.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from copy import copy
from datetime import datetime

from authwire import jobs, relay
from authwire.db.database import Database
from authwire.infra.telemetry import logger, put_metrics
from authwire.infra.threads import detach
from authwire.relay import Report, Step
from authwire.relay.watcher import Watcher
from authwire.runtime import Runtime

ORDINARY_SECONDS = 50  # as in a pass that does not stay awake
JOB_POLL_SECONDS = 0.5
FAILED_JOB_PAUSE_SECONDS = 15


def run(runtime: Runtime, has_time: Callable[[], bool]) -> Report:
    watch_ended = threading.Event()
    chores = detach(lambda: _do_chores(runtime, has_time, watch_ended))
    try:
        watching = copy(runtime)
        watching.db = Database(runtime.credentials.connect)
        with closing(watching.db):
            watched = Watcher(watching).watch(has_time)
    finally:
        watch_ended.set()
    if watched.errors or any(watched.counts.values()):
        logger.info("relay-watch", counts=watched.counts, errors=watched.errors)
    if watched.errors:
        put_metrics({"RelayStepErrors": len(watched.errors)})
    report = chores.result()
    _add(report, watched)
    return report


def _do_chores(runtime: Runtime, has_time: Callable[[], bool], watch_ended: threading.Event) -> Report:
    """The ordinary pass, and then stored jobs as they appear."""
    deadline = time.monotonic() + ORDINARY_SECONDS
    report = relay.take_turns(
        runtime, lambda: has_time() and time.monotonic() < deadline, relay.draining, relay.cleaning
    )
    failure = None
    try:
        relay.report_health(runtime, report)  # now, so that a long watch does not look like a silent relay
    except Exception as error:
        failure = error
    pause = JOB_POLL_SECONDS
    while not watch_ended.wait(pause):
        moved = relay.take_turns(runtime, lambda: has_time() and not watch_ended.is_set(), _jobs)
        _add(report, moved)
        pause = FAILED_JOB_PAUSE_SECONDS if moved.errors else JOB_POLL_SECONDS
    if failure:
        raise failure
    return report


def _jobs(runtime: Runtime, _started: datetime) -> dict[str, Step]:
    return {"jobRowsHandled": jobs.Turns(runtime, relay.JOBS).advance_next}


def _add(report: Report, more: Report) -> None:
    counts = Counter(report.counts)
    counts.update(more.counts)
    report.counts = dict(counts)
    report.errors |= more.errors
