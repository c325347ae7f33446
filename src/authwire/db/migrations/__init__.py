"""Numbered SQL migrations, which db/migrate.sql applies. A released one is never edited."""

import re
from importlib import resources

from authwire.db import routines, session_settings
from authwire.db.database import Database

STATEMENT_SECONDS = 3600
PATIENCE_SECONDS = 600  # how long it keeps trying to get the tables' locks


def available() -> dict[str, str]:
    """Each migration's SQL by name, in order."""
    files = sorted(resources.files(__name__).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".sql"): file.read_text(encoding="utf-8") for file in files if file.name.endswith(".sql")
    }


def script(*, with_routines: bool = True) -> str:
    """One statement that applies what is missing, on any connection."""
    migrations = available()
    settings = session_settings.SETTINGS | {"client_min_messages": "warning", "check_function_bodies": "on"}
    parts = {
        "settings": _array([f"['{name}', '{value}']" for name, value in settings.items()]),
        "patience": str(PATIENCE_SECONDS),
        "names": _array([f"'{name}'" for name in migrations]),
        "scripts": _array([f"$migration$-- {name}\n{sql}$migration$" for name, sql in migrations.items()]),
        "routines": f"$routines${routines.creation() if with_routines else ''}$routines$",
    }
    template = resources.files("authwire.db").joinpath("migrate.sql").read_text(encoding="utf-8")
    return re.sub(r"@(\w+)", lambda found: parts[found[1]], template)


def migrate(db: Database) -> list[str]:
    """Apply what is missing, all or nothing, and return the names. A second caller waits for the first."""
    with db.transaction(statement_seconds=STATEMENT_SECONDS):
        exclude_others(db)
        before = _applied(db)
        db.execute(script(with_routines=False))
        routines.install(db)  # even on a newer schema, where this release's functions run after a rollback
        return sorted(_applied(db) - before)


def exclude_others(db: Database) -> None:
    """Wait for any migration under way, and keep others from starting until this transaction ends."""
    db.execute("SELECT pg_advisory_xact_lock(hashtextextended('authwire:migrate', 0))")


def note_stack(db: Database) -> None:
    """Record that a stack runs on this schema, so that `authwire dev` never adopts it, or a copy of it."""
    db.run("UPDATE authwire.installation SET has_stack = true WHERE NOT has_stack")


def _applied(db: Database) -> set[str]:
    if not db.one("SELECT 1 FROM pg_tables WHERE schemaname = 'authwire' AND tablename = 'migrations'"):
        return set()
    return {row["name"] for row in db.all("SELECT name FROM authwire.migrations")}


def _array(items: list[str]) -> str:
    return "ARRAY[" + ",".join(f"\n        {each}" for each in items) + "]"
