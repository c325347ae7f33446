"""What watched tables cost: for each row, in large statements, and in a backfill."""

import os
import random
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from psycopg.conninfo import make_conninfo

from tests.benchmarks.rig import Figure, medians, seconds

_RELEASE = "5ae5fc3"
_MOST = 15  # times as long, for ten times the rows
_TABLE = """
    CREATE TABLE members (id bigint PRIMARY KEY, email text, plan text);
    SELECT authwire.watch('members', 'user', ARRAY['email', 'plan']);
"""
_INSERT = "INSERT INTO members SELECT n, n || '@example.com', 'free' FROM generate_series(1, %s::int) AS n"
# A watched table that has lost its key gives every row the same aggregate.
_CASES = {
    "an aggregate each": "",
    "all of one aggregate": "ALTER TABLE members DROP CONSTRAINT members_pkey; ALTER TABLE members RENAME id TO other",
}


def large_statements(rig):
    small, large = rig.sized(10_000), rig.sized(100_000)
    for case, change in _CASES.items():
        short, long = (_insert(rig, rows, change) for rows in (small, large))
        yield Figure(
            f"Inserting {large:,} rows into a watched table against {small:,}, {case}",
            f"{long / short:.1f} times: {long:.1f} s against {short:.2f} s",
            f"at most {_MOST} times",
            long / short <= _MOST,
        )


def _insert(rig, rows, change):
    db = rig.deploy().db
    db.execute(_TABLE + change)
    db.execute("VACUUM ANALYZE")  # the hard case: plans are made for an outbox that is known to be empty
    taken = seconds(db.execute, _INSERT, [rows])
    events, aggregates = db.execute(
        "SELECT count(*), count(DISTINCT aggregate_id) FROM authwire.outbound_events"
    ).fetchone()
    assert (events, aggregates) == (rows, 1 if change else rows)
    return taken


def against_the_last_release(rig):
    rows, databases = rig.sized(2000), [rig.deploy().db, rig.deploy(commit=_RELEASE).db]

    def write(db):
        """Each row is inserted, updated and deleted."""
        statements = [_INSERT % rows, "UPDATE members SET plan = 'pro'", "DELETE FROM members"]
        return seconds(db.execute, ";".join(statements)) / (3 * rows)

    for db in databases:
        db.execute(_TABLE)
    now, before = medians(9, *(partial(write, db) for db in databases), warm_up=1)
    result = f"{now / before:.2f} times: {now * 1000:.3f} ms against {before * 1000:.3f} ms"
    yield Figure(f"A write to a watched row, against {_RELEASE}", result, "at most 1.2 times", now / before <= 1.2)


def ten_times_the_backfill(rig):
    small, large = rig.sized(100_000), rig.sized(1_000_000)
    (short, *little, _), (long, *much, blocked) = (_backfill(rig, rows) for rows in (small, large))
    against = f"backfill of {large:,} rows against {small:,}"
    result = f"{long / short:.1f} times: {long:.0f} s against {short:.1f} s"
    yield Figure(f"A {against}", result, "at most 12 times", long / short <= 12)
    for whose, more, less in zip(("The command's", "Its Postgres process's"), much, little, strict=True):
        result = f"{more / 1024:.0f} MiB against {less / 1024:.0f} MiB"
        yield Figure(f"{whose} memory in a {against}", result, "at most 1.2 times", more / less <= 1.2)
    yield Figure("The longest write to a row in its way", f"{blocked:.2f} s", "at most 1 s", blocked <= 1)


def _backfill(rig, rows):
    """Its seconds, the most KiB that the command and Postgres held, and the slowest of an application's writes."""
    system = rig.deploy()
    db, endpoint = system.db, system.endpoint(events=["user.created"])
    create, watch, _ = _TABLE.split(";")
    db.execute(";".join([create, _INSERT % rows, watch]))
    db.execute("VACUUM ANALYZE")
    url = make_conninfo(system.variables["AUTHWIRE_DATABASE_URL"], application_name="backfill")
    command = [
        sys.executable,
        "-c",
        "from authwire.cli.main import main; main()",
        "backfill",
        "members",
        endpoint["id"],
    ]
    environment = os.environ | {"AUTHWIRE_DATABASE_URL": url}
    latest = "SELECT aggregate_id::int FROM authwire.outbound_events WHERE event_type = 'user.created'"
    memory, blocked, started, chance = [0, 0], 0, time.perf_counter(), random.Random(0)
    with subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            if last := db.execute(f"{latest} AND tenant_id = 'default' ORDER BY seq DESC LIMIT 1").fetchone():
                ahead = last[0] + chance.randint(1, 20)  # among the first that the batch under way has locked
                blocked = max(blocked, seconds(db.execute, "UPDATE members SET plan = plan WHERE id = %s", [ahead]))
            for (backend,) in db.execute("SELECT pid FROM pg_stat_activity WHERE application_name = 'backfill'"):
                memory = [*map(max, memory, map(_private_kib, (process.pid, backend)))]
            time.sleep(0.05)
    taken = time.perf_counter() - started
    assert process.returncode == 0
    assert db.execute("SELECT count(*) FROM authwire.outbound_events WHERE audience IS NOT NULL").fetchone() == (rows,)
    return taken, *memory, blocked


def _private_kib(pid):
    """Postgres's shared buffers are left out, which fill up whatever is done."""
    try:
        with Path(f"/proc/{pid}/status").open() as status:
            return next((int(line.split()[1]) for line in status if line.startswith("RssAnon")), 0)
    except OSError:  # it has just ended
        return 0
