"""The relay: it finds in Postgres whatever has been left undone, and does it or queues it.

Every step claims its rows, so passes may overlap.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial

from authwire import jobs
from authwire.delivery import requeue
from authwire.endpoints import cancellation
from authwire.erasure import erasing, events
from authwire.hooks import health as hook_health
from authwire.identity import backfill, sessions
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger, put_metrics
from authwire.outbox import backlog, unpublished
from authwire.relay import passes, retention, reviews
from authwire.resend import bulk_replay, healing, recovery
from authwire.runtime import Runtime
from authwire.stats import faults, rollups
from authwire.tenants import audit

BATCH = 100
JOBS = (
    cancellation.KIND,
    recovery.KIND,
    healing.KIND,
    bulk_replay.KIND,
    backfill.KIND,
    erasing.KIND,
    erasing.OF_CUSTOMER,
)

# Handles at most so many things, and says how many it did. Fewer means that it has finished.
Step = Callable[[int], int]
Steps = Callable[[Runtime, datetime], dict[str, Step]]


@dataclass
class Report:
    counts: dict[str, int] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    finished: bool = True  # false if time ran out with work left


def draining(runtime: Runtime, started: datetime) -> dict[str, Step]:
    outbox = backlog.Backlog(runtime, started)
    return {
        "sessionsExpired": partial(sessions.expire, runtime, started),
        "endpointsReviewed": reviews.Reviews(runtime, started).review_next,
        "eventsPublished": outbox.publish_next,
        "eventsQueued": outbox.queue_next,
        "jobRowsHandled": jobs.Turns(runtime, JOBS).advance_next,
        "deliveriesQueued": requeue.DueDeliveries(runtime, started).queue_next,
    }


def cleaning(runtime: Runtime, started: datetime) -> dict[str, Step]:
    cutoff = started - timedelta(days=runtime.settings.retention_days)
    return {
        "erasuresReviewed": events.Waiting(runtime).review_next,
        "eventsRemoved": retention.OldEvents(runtime, started).delete_next,
        "logsRemoved": partial(audit.delete_older, runtime.db, cutoff),
        "endpointsRemoved": partial(retention.delete_unused_endpoints, runtime, started),
        "expiredRowsRemoved": partial(retention.delete_expired, runtime, started),
        "countsRolledUp": partial(rollups.roll_up, runtime, started),
        "countsRemoved": partial(rollups.delete_old, runtime, started),
        "hookCountsRemoved": partial(hook_health.delete_old, runtime.db, started),
    }


def replaying(runtime: Runtime, started: datetime) -> dict[str, Step]:
    from authwire.resend import replay  # it brings in the API's models, which no ordinary pass needs

    return {
        "deadLettersReplayed": lambda limit: replay.restart_recent_dead_letters(runtime, started=started, limit=limit),
        "deliveriesQueued": requeue.DueDeliveries(runtime, started).queue_next,
    }


def run(runtime: Runtime, seconds: float, *kinds: Steps) -> Report:
    """A pass that returns as soon as there is nothing to do."""
    deadline = time.monotonic() + seconds
    errors = {}
    if draining in kinds:  # cleaning or replaying alone is no sign that events are moving
        try:
            passes.record_start(runtime.db, is_prompt=False)
        except Exception as error:
            logger.exception("relay-step-failed", step="passRecorded")
            errors["passRecorded"] = describe(error)
    report = take_turns(runtime, lambda: time.monotonic() < deadline, *kinds)
    report.errors |= errors
    return report


def take_turns(runtime: Runtime, has_time: Callable[[], bool], *kinds: Steps) -> Report:
    """Give each step a batch in turn, so none can starve the others, until all are done or time is up."""
    started = runtime.clock.now()
    steps = {name: step for kind in kinds for name, step in kind(runtime, started).items()}
    report = Report(counts=dict.fromkeys(steps, 0))
    while steps and has_time():
        name = next(iter(steps))
        step = steps.pop(name)
        try:
            done = step(BATCH)
        except Exception as error:
            logger.exception("relay-step-failed", step=name)
            report.errors[name] = describe(error)
            continue
        report.counts[name] += done
        if done >= BATCH:
            steps[name] = step
    report.finished = not steps
    if report.errors or any(report.counts.values()):
        logger.info("relay-pass", **vars(report))
    return report


def report_health(runtime: Runtime, report: Report) -> None:
    """The metrics that the alarms watch. If this fails, their silence is itself the alarm."""
    now, found = runtime.clock.now(), faults.of_everyone(runtime)
    put_metrics(
        {
            **({"OwnFaults": found.count} if found else {}),  # a worker that crashes can't report that itself
            "RelayPasses": 1,
            "RelayStepErrors": len(report.errors),
            "OldestUnpublishedAge": (now - (unpublished.oldest(runtime.db) or now)).total_seconds(),
            "OldestOverdueAge": (now - (requeue.oldest_due(runtime, now) or now)).total_seconds(),
        }
    )
