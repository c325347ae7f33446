"""SQL functions that are code, not schema: each has one current text, in a file beside the Python that calls it.

They are functions so that Postgres keeps their plans, even behind a pooler. A file calls one `routine.claim`, and the
database knows it as `authwire.claim_<hash of all the files>`. So two releases never share a function, and the release
before still finds its own during a deploy.
"""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

from authwire.db.database import Database, Row

_PACKAGE = Path(__file__).parents[1]
_VERSIONS_KEPT = 5


def name(routine: str) -> str:
    return f"authwire.{routine}_{_version()}"


def call(db: Database, routine: str, /, **arguments: Any) -> list[Row]:
    """Call one in a transaction of its own. The argument `x` is its `p_x`, and a lone value comes back as `result`."""
    named = ", ".join(f"p_{each} => %({each})s" for each in arguments)
    return db.call(f"SELECT * FROM {name(routine)}({named}) AS result", **arguments)


def creation() -> str:
    """SQL that creates this release's functions if they are missing. It needs a transaction."""
    source = re.sub(r"\broutine\.(\w+)", lambda found: name(found[1]), _source())
    # A dump without rows brings the functions, and no record of them.
    source = re.sub(r"^CREATE FUNCTION", "CREATE OR REPLACE FUNCTION", source, flags=re.MULTILINE)
    return f"""DO $creation$ BEGIN
    INSERT INTO authwire.routine_versions VALUES ('{_version()}', clock_timestamp()) ON CONFLICT DO NOTHING;
    IF FOUND THEN
        SET LOCAL check_function_bodies = off;  -- so that the order of the files doesn't matter
        EXECUTE $source$\n{source}$source$;
    END IF;
END $creation$"""


def install(db: Database) -> None:
    """Create this release's functions if they are missing, and drop those of long ago. Call it in a transaction."""
    db.execute(creation())
    db.run(
        "UPDATE authwire.routine_versions SET installed_at = clock_timestamp() WHERE version = %(version)s",
        version=_version(),
    )
    outdated = db.all(
        """
        WITH forgotten AS (
            DELETE FROM authwire.routine_versions WHERE version IN (
                SELECT version FROM authwire.routine_versions ORDER BY installed_at DESC OFFSET %(kept)s)
            RETURNING version)
        SELECT p.oid::regprocedure::text AS signature FROM pg_proc p, forgotten
        WHERE p.pronamespace = 'authwire'::regnamespace AND right(p.proname, length(version)) = version
        """,
        kept=_VERSIONS_KEPT,
    )
    for each in outdated:
        db.execute(f"DROP FUNCTION {each['signature']}")


@cache
def _source() -> str:
    files = [file for file in sorted(_PACKAGE.glob("*/*.sql")) if file.parent.name != "db"]
    return "\n".join(file.read_text(encoding="utf-8") for file in files)


@cache
def _version() -> str:
    return hashlib.sha256(_source().encode()).hexdigest()[:10]
