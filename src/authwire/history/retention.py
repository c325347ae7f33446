"""Removes events that are finished and past their retention, with their deliveries and attempts."""

from datetime import datetime, timedelta

from authwire.runtime import Runtime

_REMOVABLE = """
    e.publish_status = 'published'
    AND NOT EXISTS (SELECT FROM authwire.unrouted_events u WHERE u.event_id = e.id OFFSET 0)
    AND NOT EXISTS (
        SELECT FROM authwire.deliveries d WHERE d.event_id = e.id AND (
            d.status IN ('pending', 'retrying') OR (d.status <> 'succeeded' AND e.occurred_at >= %(failed_cutoff)s))
        OFFSET 0)
"""


class OldEvents:
    """One pass, from the oldest event on."""

    def __init__(self, runtime: Runtime, started: datetime) -> None:
        self._db = runtime.db
        self._cutoff = started - timedelta(days=runtime.settings.retention_days)
        self._failed_cutoff = started - timedelta(days=runtime.settings.failed_retention_days)
        self._reached: datetime | None = None  # so that what must stay is looked at once, not in every batch

    def delete_next(self, limit: int) -> int:
        with self._db.transaction():
            rows = self._db.all(
                f"""
                SELECT e.id, e.occurred_at FROM authwire.outbound_events e
                WHERE e.occurred_at >= coalesce(%(reached)s::timestamptz, '-infinity')
                  AND e.occurred_at < %(cutoff)s AND {_REMOVABLE}
                ORDER BY e.occurred_at LIMIT %(limit)s FOR UPDATE SKIP LOCKED
                """,
                reached=self._reached,
                cutoff=self._cutoff,
                failed_cutoff=self._failed_cutoff,
                limit=limit,
            )
            if not rows:
                return 0
            self._reached = rows[-1]["occurred_at"]
            # Asked again now that they are locked: a replay may have committed while they were being chosen.
            return self._db.run(
                f"DELETE FROM authwire.outbound_events e WHERE e.id = ANY (%(ids)s::uuid[]) AND {_REMOVABLE}",
                ids=[row["id"] for row in rows],
                failed_cutoff=self._failed_cutoff,
            )


def delete_unused_endpoints(runtime: Runtime, started: datetime, limit: int) -> int:
    return runtime.db.run(
        """
        DELETE FROM authwire.endpoints WHERE id = ANY (ARRAY(
            SELECT id FROM authwire.endpoints w WHERE deleted_at < %(cutoff)s
              AND NOT EXISTS (SELECT FROM authwire.deliveries d WHERE d.target_id = w.id OFFSET 0)
            LIMIT %(limit)s FOR UPDATE SKIP LOCKED))
        """,
        cutoff=started - timedelta(days=runtime.settings.retention_days),
        limit=limit,
    )
