"""The relay's work on the counts behind statistics: it rolls fresh ones up, and removes old ones."""

from datetime import datetime, timedelta

from authwire.db.plans import by_index
from authwire.runtime import Runtime

WHOLE_TENANT = "00000000-0000-0000-0000-000000000000"
MINUTE, HOUR = 60, 3600
MINUTES_KEPT = timedelta(days=3)

_SLICE = 2000

# A minute's counts are left alone until the attempts that began in it have had time to end, so workers seldom need a
# row that this has locked. It skips the rows that they have locked, so it can't deadlock with a worker. It updates the
# rolled rows in a fixed order, so it can't deadlock with another pass either.
_ROLL_UP = """
    WITH taken AS (
        DELETE FROM authwire.fresh_counts WHERE ctid = ANY (ARRAY(
            SELECT ctid FROM authwire.fresh_counts WHERE start <= %(started)s - interval '2 minutes'
            LIMIT %(slice)s FOR UPDATE SKIP LOCKED))
        RETURNING *
    ), by_duration AS (
        SELECT t.tenant_id, whose.target_id, width.seconds,
               date_bin(width.seconds * interval '1 second', t.start, 'epoch') AS start, t.about_ms,
               sum(t.succeeded) AS succeeded, sum(t.failed) AS failed, sum(t.total_ms) AS total_ms
        FROM taken t, unnest(ARRAY[t.target_id, %(whole)s::uuid]) AS whose (target_id),
             unnest(%(widths)s::integer[]) AS width (seconds)
        GROUP BY 1, 2, 3, 4, 5
    ), added AS (
        INSERT INTO authwire.rolled_counts AS c
        SELECT tenant_id, target_id, seconds, start, sum(succeeded), sum(failed), sum(total_ms),
               jsonb_object_agg(about_ms, succeeded + failed)
        FROM by_duration GROUP BY 1, 2, 3, 4 ORDER BY 1, 2, 3, 4
        ON CONFLICT (tenant_id, target_id, seconds, start) DO UPDATE
        SET succeeded = c.succeeded + excluded.succeeded, failed = c.failed + excluded.failed,
            total_ms = c.total_ms + excluded.total_ms,
            durations = c.durations || (
                SELECT jsonb_object_agg(key, value::bigint + coalesce((c.durations -> key)::bigint, 0))
                FROM jsonb_each(excluded.durations))
    )
    SELECT count(*) FROM taken
"""


def roll_up(runtime: Runtime, started: datetime, limit: int) -> int:
    (row,) = runtime.db.all(
        _ROLL_UP, started=started, slice=max(limit, _SLICE), whole=WHOLE_TENANT, widths=[MINUTE, HOUR]
    )
    return int(row["count"])


def delete_old(runtime: Runtime, started: datetime, limit: int) -> int:
    """Remove old counts. Those of an hour are kept as long as any event, and no shorter than those of a minute."""
    days = max(runtime.settings.retention_days, runtime.settings.failed_retention_days)
    kept = {MINUTE: MINUTES_KEPT, HOUR: max(timedelta(days=days), MINUTES_KEPT)}
    with by_index(runtime.db):
        return sum(
            runtime.db.run(
                """
                DELETE FROM authwire.rolled_counts WHERE ctid = ANY (ARRAY(
                    SELECT ctid FROM authwire.rolled_counts WHERE seconds = %(seconds)s AND start < %(cutoff)s
                    ORDER BY start LIMIT %(slice)s FOR UPDATE SKIP LOCKED))
                """,
                seconds=seconds,
                cutoff=started - age - timedelta(seconds=seconds),
                slice=max(limit, _SLICE),
            )
            for seconds, age in kept.items()
        )
