"""Finds what has long kept Postgres from removing old row versions, which the worker must then step over.

Postgres hides when another role's transaction began, but shows everyone its transaction ids. So the age comes from our
own events: whatever holds an id from before a five-minute-old event has held back the clean-up for at least that long.
"""

from psycopg.errors import InsufficientPrivilege

from authwire.db.database import Database

EFFECT = (
    "An open transaction or snapshot has kept Postgres from removing old rows for more than five minutes."
    " The worker has to step over those rows, so it slows down as they pile up."
)

# A transaction that has written counts in any database of the server, and a snapshot only in ours or on a standby.
# VACUUM's own snapshot holds nothing back.
_HOLDERS = """
    SELECT concat('process ', pid, ' of the role ' || usename, ' in the database ' || datname) AS name, held.xid
    FROM pg_stat_activity, LATERAL (
        VALUES (backend_xid), (CASE WHEN coalesce(datname = current_database(), true) THEN backend_xmin END)
    ) AS held (xid)
    WHERE pid <> pg_backend_pid() AND pid NOT IN (SELECT pid FROM pg_stat_progress_vacuum)
    UNION ALL SELECT 'the prepared transaction ' || gid, transaction FROM pg_prepared_xacts
    UNION ALL SELECT 'the replication slot ' || slot_name, xmin FROM pg_replication_slots
"""
# A role that may not read those views at all still sees the oldest transaction that has written.
_OLDEST_WRITER = """
    SELECT 'the transaction with the id ' || id AS name, id::xid AS xid
    FROM pg_snapshot_xmin(pg_current_snapshot()) AS id
"""

# `age` is right only for ids that are near the present one, which those from a restored dump may not be.
_OLDER_THAN_AN_EVENT = """
    WITH event AS MATERIALIZED (
        SELECT xid FROM authwire.outbound_events WHERE occurred_at <= now() - interval '5 minutes'
        ORDER BY occurred_at DESC LIMIT 1)
    SELECT holder.name FROM event, ({holders}) AS holder
    WHERE pg_snapshot_xmax(pg_current_snapshot())::text::numeric - event.xid::text::numeric BETWEEN 1 AND 2e9
      AND age(holder.xid) >= age(event.xid::xid)
    GROUP BY holder.name ORDER BY max(age(holder.xid)) DESC, holder.name LIMIT 5
"""


def holders(db: Database) -> list[str]:
    """Names up to five, oldest first. The names are for the operator, and not for a tenant."""
    try:
        rows = db.all(_OLDER_THAN_AN_EVENT.format(holders=_HOLDERS))
    except InsufficientPrivilege:
        rows = db.all(_OLDER_THAN_AN_EVENT.format(holders=_OLDEST_WRITER))
    return [row["name"] for row in rows]
