"""Event types whose schemas are invalid. The API refuses such a schema, but SQL's `register_event_type` can't tell."""

import json
from collections.abc import Iterator
from functools import lru_cache

from authwire.db.database import Scope
from authwire.infra.errors import TooLarge, ValidationError
from authwire.outbox import event_types


def describe(db: Scope) -> Iterator[str]:
    rows = db.all(
        "SELECT name, schema::text FROM authwire.event_types"
        " WHERE tenant_id = %(tenant)s AND has_schema_from_sql AND schema IS NOT NULL ORDER BY seq"
    )
    for row in rows:
        if fault := _fault(row["schema"]):
            yield (
                f"The event type {row['name']} has an invalid schema, so its events may be refused over HTTP and in"
                f" Python. Register it again with a valid one. {fault}"
            )


@lru_cache(maxsize=512)
def _fault(schema: str) -> str | None:
    try:
        event_types.check_schema(json.loads(schema))
    except (TooLarge, ValidationError) as error:
        return str(error)
    return None
