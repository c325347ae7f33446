"""Numbered SQL migrations. A released one is never edited."""

import random
import time
from importlib import resources

from psycopg.errors import DeadlockDetected, LockNotAvailable

from authwire.db import routines
from authwire.db.database import Database

STATEMENT_SECONDS = 3600
PATIENCE_SECONDS = 600  # how long it keeps trying to get the tables' locks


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


def available() -> dict[str, str]:
    """Each migration's SQL by name, in order."""
    files = sorted(resources.files(__name__).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".sql"): file.read_text(encoding="utf-8") for file in files if file.name.endswith(".sql")
    }


def migrate(db: Database) -> list[str]:
    """Apply what is missing, all or nothing, and return the names. A second caller waits for the first."""
    locks = TableLocks(db)
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        began = time.monotonic()
        try:
            with db.transaction(statement_seconds=STATEMENT_SECONDS):
                return _apply_missing(db, locks)
        except (LockNotAvailable, DeadlockDetected) as error:
            if time.monotonic() > deadline:
                raise LockNotAvailable(
                    f"nothing was migrated, because other transactions kept {locks.awaited or 'a table'} in use for"
                    f" {PATIENCE_SECONDS} seconds; pg_stat_activity shows them"
                ) from error
            # Pause for about as long as the try took, so that the transactions that it held up can catch up.
            time.sleep(min(time.monotonic() - began, 5) * random.uniform(0.5, 1.5))


def exclude_others(db: Database) -> None:
    """Wait for any migration under way, and keep others from starting until this transaction ends."""
    db.execute("SELECT pg_advisory_xact_lock(hashtextextended('authwire:migrate', 0))")


def _apply_missing(db: Database, locks: TableLocks) -> list[str]:
    exclude_others(db)
    # IF NOT EXISTS would still need the right to create schemas, which a schema's owner may lack.
    if not db.one("SELECT 1 FROM pg_namespace WHERE nspname = 'authwire'"):
        db.execute("CREATE SCHEMA authwire")
    db.execute(
        "CREATE TABLE IF NOT EXISTS authwire.migrations"
        " (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
    )
    applied = {row["name"] for row in db.all("SELECT name FROM authwire.migrations")}
    missing = {name: sql for name, sql in available().items() if name not in applied}
    if missing:
        locks.take_all()
    for name, sql in missing.items():
        db.execute(sql)
        db.run("INSERT INTO authwire.migrations (name) VALUES (%(name)s)", name=name)
    routines.install(db)
    return list(missing)
