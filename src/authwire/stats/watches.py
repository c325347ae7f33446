"""Watched tables whose events have stopped, or are incomplete, since that never fails the application's write."""

from collections.abc import Iterator

from authwire.db.database import Database

_OF_TENANT = "tenant_id = coalesce(%(tenant_id)s, tenant_id)"
_AGAIN = "Call authwire.watch for it again"


def faults(db: Database, tenant_id: str | None = None) -> Iterator[str]:
    """Those of one tenant, or else of all. A tenant's lost customer column is left to missing_customers.py."""
    for row in db.all(f"SELECT * FROM authwire.lost_watches WHERE {_OF_TENANT} ORDER BY 1", tenant_id=tenant_id):
        what = "is gone" if row["is_gone"] else "was replaced, or has lost its trigger"
        yield (
            f"The watched table {row['table_name']} {what}, so its {row['prefix']}.* events have stopped."
            f" {_AGAIN}, or authwire.unwatch."
        )
    rows = db.all(
        "SELECT authwire.watch_name(table_name) AS name, is_enabled, missing_columns, customer_column,"
        f" cardinality(unguarded_partitions) > 0 AS is_unguarded"
        f" FROM authwire.watched_tables WHERE {_OF_TENANT} ORDER BY 1",
        tenant_id=tenant_id,
    )
    for row in rows:
        missing = [each for each in row["missing_columns"] if not tenant_id or each != row["customer_column"]]
        found = {
            "has its trigger disabled": not row["is_enabled"],
            f"has lost a watched column ({', '.join(missing)}), which filters no longer find": missing,
            "has a new partition that could be truncated without events": row["is_unguarded"] and not tenant_id,
        }
        if causes := [words for words, applies in found.items() if applies]:
            yield f"The watched table {row['name']} {', and '.join(causes)}. {_AGAIN}."
