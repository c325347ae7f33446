"""Counts the rows that Postgres reads, so that a test of cost needs no stopwatch."""

_READ = """
    SELECT (SELECT sum(seq_tup_read) FROM pg_stat_user_tables)
         + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes) AS rows
"""


def rows_read(db, action):
    """How many rows and index entries `action` reads through `db`. Other connections must be quiet."""

    def so_far():
        db.run("SELECT pg_stat_force_next_flush()")
        return int(db.one(_READ)["rows"])

    before = so_far()
    action()
    return so_far() - before
