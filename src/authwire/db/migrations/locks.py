"""Takes every table's lock before a migration, and gives way to whoever would deadlock with it."""

import time

from authwire.db.database import Database


class TableLocks:
    """Takes the locks in such a way that the migration, and never the application, gives way in a deadlock.

    Postgres looks for a deadlock once a transaction has waited for `deadlock_timeout`, and aborts that transaction. So
    the migration waits that long only for its first lock, when it holds none. It must wait that long, since autovacuum
    gives way no sooner. All the other locks share a fraction of that time. A table whose lock could not be had comes
    first in the next try.
    """

    def __init__(self, db: Database) -> None:
        self._db = db
        self._order = ["authwire.outbound_events"]  # an application's transaction holds it from its `emit` on
        self.awaited: str | None = None

    def take_all(self) -> None:
        """Raises `LockNotAvailable`, after which the transaction must be rolled back and tried again."""
        (found,) = self._db.all(
            """
            SELECT extract(epoch FROM current_setting('deadlock_timeout')::interval)::float8 AS deadlock_seconds, ARRAY(
                SELECT oid::regclass::text FROM pg_class
                WHERE relnamespace = 'authwire'::regnamespace AND relkind IN ('r', 'p')
                  AND pg_has_role(relowner, 'USAGE') ORDER BY oid) AS tables
            """
        )
        first, *others = [each for each in dict.fromkeys(self._order + found["tables"]) if each in found["tables"]]
        self._take(first, min(found["deadlock_seconds"], 5) + 0.5)
        brief = min(found["deadlock_seconds"], 1) / 5
        deadline = time.monotonic() + brief
        for table in others:
            self._take(table, deadline - time.monotonic())
        self.awaited = None
        self._db.execute(_waiting(brief))  # for whatever else a migration locks

    def _take(self, table: str, seconds: float) -> None:
        self.awaited = table
        try:
            self._db.execute(f"{_waiting(seconds)}; LOCK TABLE {table} IN ACCESS EXCLUSIVE MODE")
        except Exception:
            self._order.insert(0, table)
            raise


def _waiting(seconds: float) -> str:
    return f"SET LOCAL lock_timeout = {max(round(seconds * 1000), 1)}"  # zero would mean for ever
