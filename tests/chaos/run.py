"""One chaos run: emit under faults, wait for the system to come to rest, and gather the evidence."""

import json
import math
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial

import psycopg

from authwire.local import wiring
from tests.chaos import application, cast
from tests.chaos.admin import Admin
from tests.chaos.application import Application
from tests.chaos.blows import Blows
from tests.chaos.stage import staged
from tests.chaos.upgrade import Upgrade
from tests.chaos.verdict import Evidence

FAULTS = ("kills", "postgres", "calls", "messages", "silence", "read-only", "upgrade", "holds", "replays")
SPEED = 60
_REPORT_SECONDS = 30
_UNFINISHED = """
    SELECT (SELECT count(*) FROM authwire.unrouted_events)
         + (SELECT count(*) FROM authwire.outbound_events WHERE publish_status <> 'published')
         + (SELECT count(*) FROM authwire.deliveries WHERE status IN ('pending', 'retrying'))
"""


def run(seed, *, events, faults, workers, pace, patience, minutes=math.inf, sabotage=None, folder=None):
    options = {"seed": seed, "folder": folder, "released": "upgrade" in faults, "proxied": True}
    if sabotage:
        options[sabotage] = replace(getattr(wiring, sabotage.upper()), module=f"tests.chaos.sabotage.{sabotage}")
    endpoints = cast.endpoints(events)
    transactions = application.plan(seed, events - 1, cast.TENANTS)
    with staged(endpoints, workers=workers, relays=2, speed=SPEED, **options) as stage:
        started = time.monotonic()
        deadline = started + 600 + events / min(pace / 2, 15)
        app = Application(stage, transactions, pace=pace, deadline=deadline, released="upgrade" in faults)
        mischief, upgrade, admin = stage.cloud.mischief, Upgrade(stage, app), Admin(stage, app, seed)
        blows = Blows(stage, seed, upgrade, admin)
        mischief.calls, mischief.messages = "calls" in faults, "messages" in faults
        with closing(app), closing(admin), _reporting(stage, app):
            broke_off = _emit_under(app, blows.plan(faults, events), minutes * 60)
            admin.wait_for_release()
            at_rest = not broke_off and _wait_for_rest(stage, patience, deadline)
            if at_rest:
                # A worker that is awake finds events whose message was dropped. Only the relay can find this last one.
                mischief.calls, mischief.dropping_next = False, mischief.messages
                app.commit_one_more()
                at_rest = _wait_for_rest(stage, patience, deadline)

        return Evidence(
            endpoints,
            app.committed,
            app.rolled_back,
            list(stage.receivers.arrivals),
            {json.loads(message)["eventId"] for message in stage.cloud.published},
            list(stage.workers.invocations),
            blows.outages,
            speed=SPEED,
            default_concurrency=5 * workers,
            silences=stage.network.silences(),
            timeouts=stage.workers.timeouts + stage.relays.timeouts + stage.api.timeouts,
            migration=upgrade.migration,
            holds=admin.holds,
            replays=admin.replays,
            chosen=tuple(faults),
            injected=mischief.counts.copy(),
            troubles={
                "the run broke off": broke_off,
                "never came to rest": [] if at_rest else [f"{len(stage.cloud.queue)} messages left"],
                "handler failed": stage.workers.mishaps + stage.relays.mishaps + stage.mishaps,
                "in the dead-letter queue": [each.body for each in stage.cloud.queue.dead_letters],
            },
            seconds=time.monotonic() - started,
        )


def _emit_under(app, blows, seconds):
    """Returns what went wrong with the run itself.

    The events are shared out equally, and each blow's share is held back until it is ready to strike. So the blows are
    spread over the whole run and each has something to hit, however slow the machine is.
    """
    share = app.total / (len(blows) + 1)
    app.allowed = share

    def strike():
        for number, blow in enumerate(blows, 1):
            while app.begun < number * share:
                if app.is_stopping or app.has_finished:
                    return
                time.sleep(0.01)
            app.allowed = (number + 1) * share
            blow()
        app.allowed = math.inf

    def attempt(work):
        try:
            return work()
        except Exception:
            app.is_stopping = True
            return traceback.format_exc()

    with ThreadPoolExecutor(2) as pool:
        try:
            return list(filter(None, pool.map(attempt, (strike, partial(app.run, seconds)))))
        except KeyboardInterrupt:
            app.is_stopping = True
            raise


def _wait_for_rest(stage, patience, deadline):
    """The database only says when to stop waiting. Every message is seen off too: any could cause a duplicate."""
    state, changed = None, time.monotonic()
    with psycopg.connect(stage.postgres.url(), autocommit=True) as connection:
        while time.monotonic() < min(deadline, changed + patience):
            asked = time.monotonic()
            (unfinished,) = connection.execute(_UNFINISHED).fetchone()
            if not (unfinished or len(stage.cloud.queue) or stage.workers.busy):
                return True
            if state != (state := (unfinished, len(stage.cloud.queue), len(stage.receivers.arrivals))):
                changed = time.monotonic()
            time.sleep(0.25 + 10 * (time.monotonic() - asked))  # counting a large table must not slow the run
    return False


@contextmanager
def _reporting(stage, app):
    started, ended = time.monotonic(), threading.Event()

    def report():
        while not ended.wait(_REPORT_SECONDS):
            counts = f"{len(app.committed):,} committed, {len(stage.receivers.arrivals):,} requests received"
            waiting = f"{len(stage.cloud.queue):,} messages waiting"
            print(f"{time.monotonic() - started:5.0f} s: {counts}, {waiting}", file=sys.stderr, flush=True)

    threading.Thread(target=report, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
