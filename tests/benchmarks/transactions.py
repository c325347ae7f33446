"""What an application's open transaction adds to Postgres's work for another tenant's lone event."""

import statistics
from contextlib import closing
from functools import partial

import psycopg

from tests.benchmarks import meters
from tests.benchmarks.rig import SLOTS, Figure, in_turn

_MOST_TIMES = 3
_AT_A_TIME = 5000


def uncommitted(rig):
    """Its events are rows that every worker finds in the indexes, and that none can see yet."""
    system, application = _deploy(rig)
    rows = rig.sized(200_000)
    system.db.execute("CREATE TABLE members (id integer PRIMARY KEY, plan text)")
    system.db.execute("INSERT INTO members SELECT n, 'free' FROM generate_series(1, %s) AS n", [rows])
    system.db.execute("SELECT authwire.watch('members', 'member', ARRAY['plan'], 'busy')")
    usual = _lone_event(system)
    application.execute("UPDATE members SET plan = 'pro'")
    yield _figure(f"an uncommitted update of {rows:,} watched rows", _lone_event(system), usual)


def old_snapshot(rig):
    """It keeps every old version of the deliveries' rows from being removed."""
    system, application = _deploy(rig)
    count = rig.sized(50_000)
    system.endpoint(tenant="busy", maxConcurrency=SLOTS)
    usual = _lone_event(system)
    application.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
    application.execute("SELECT 1")
    for first in range(0, count, _AT_A_TIME):
        system.drain(system.commit(min(_AT_A_TIME, count - first), tenant="busy"), tenant="busy")
        system.db.execute("ANALYZE")
    yield _figure(f"a snapshot that is older than {count:,} deliveries", _lone_event(system), usual)


def _deploy(rig):
    system = rig.deploy()
    system.tenant("busy")
    system.endpoint()
    system.drain(system.commit(1))
    return system, rig.cleanup.enter_context(closing(psycopg.connect(system.variables["AUTHWIRE_DATABASE_URL"])))


def _lone_event(system):
    def milliseconds():
        return meters.processor_time(system, partial(system.drain, system.commit(1)))[1] * 1000

    return statistics.median(*in_turn(30, milliseconds, warm_up=10))


def _figure(beside, cost, usual):
    return Figure(
        f"Postgres's processor time for a lone event, beside {beside}",
        f"{cost / usual:.1f} times ({cost:.1f} ms against {usual:.1f} ms)",
        f"At most {_MOST_TIMES} times",
        cost / usual <= _MOST_TIMES,
    )
