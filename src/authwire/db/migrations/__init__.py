"""Numbered SQL migrations. A released one is never edited."""

import random
import time
from importlib import resources

from psycopg.errors import DeadlockDetected, LockNotAvailable

from authwire.db import routines
from authwire.db.database import Database
from authwire.db.migrations.locks import TableLocks

STATEMENT_SECONDS = 3600
PATIENCE_SECONDS = 600  # how long it keeps trying to get the tables' locks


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
