"""Whether one statement's events take time in proportion to its rows."""

from tests.benchmarks.rig import Figure, seconds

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
