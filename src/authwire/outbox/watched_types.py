"""The schemas and examples that a watched table's types get from its columns. They are never stored or enforced."""

from typing import Any

from authwire.db.database import Row, Scope
from authwire.events.snapshots import SAMPLE_ID
from authwire.values.models import Json

# A domain is written like its base type, so each column's type is followed down to that.
_COLUMNS = """
    WITH RECURSIVE columns AS (
        SELECT w.event_types, listed.place, a.attname::text AS name, a.attnotnull AS is_required, a.atttypid AS type_id
        FROM (SELECT DISTINCT ON (prefix) table_name, event_types, columns FROM authwire.watched_tables
              WHERE tenant_id = %(tenant)s ORDER BY prefix, table_name) AS w,
             unnest(w.columns) WITH ORDINALITY AS listed (name, place), pg_attribute a
        WHERE a.attrelid = w.table_name AND a.attname = listed.name
        UNION ALL
        SELECT c.event_types, c.place, c.name, c.is_required OR t.typnotnull, t.typbasetype
        FROM columns c JOIN pg_type t ON t.oid = c.type_id WHERE t.typbasetype <> 0)
    SELECT c.event_types, c.name, c.is_required, t.typcategory = 'A' AS is_array,
           CASE WHEN t.typnamespace = 'pg_catalog'::regnamespace THEN t.typname::text END AS type,
           ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid = t.oid ORDER BY enumsortorder) AS labels
    FROM columns c JOIN pg_type t ON t.oid = c.type_id WHERE t.typbasetype = 0 ORDER BY c.place
"""

# For each of Postgres's types: the JSON types of its values, and an example. Any other is written as a string.
_TYPES: dict[str | None, tuple[list[str], Any]] = {
    **dict.fromkeys(("int2", "int4", "int8"), (["integer"], 1)),
    **dict.fromkeys(("numeric", "float4", "float8"), (["number", "string"], 1.5)),  # NaN and the infinities are strings
    **dict.fromkeys(("json", "jsonb"), (["object", "array", "string", "number", "boolean", "null"], {})),
    "bool": (["boolean"], True),
    "uuid": (["string"], str(SAMPLE_ID)),
    "date": (["string"], "2026-01-31"),
    "time": (["string"], "09:00:00"),
    "timestamp": (["string"], "2026-01-31T09:00:00"),
    "timestamptz": (["string"], "2026-01-31T09:00:00+00:00"),
    "interval": (["string"], "P1D"),
    "bytea": (["string"], "\\x00ff"),
}
_NAMES: Json = {"type": "array", "items": {"type": "string"}}
_EXTRAS: dict[str, Json] = {
    "created": {"backfill": {"type": "boolean", "description": "True if a backfill sent it, and otherwise absent."}},
    "updated": {"changedFields": _NAMES | {"description": "The columns that changed."}},
}


def schemas(db: Scope) -> dict[str, Json]:
    """By the type's name. No column is required, since one that is too large or has been dropped is left out."""
    columns: dict[str, list[Row]] = {}
    for row in db.all(_COLUMNS):
        for name in row["event_types"]:
            columns.setdefault(name, []).append(row)
    return {name: _schema(name.rpartition(".")[2], rows) for name, rows in columns.items()}


def _schema(verb: str, columns: list[Row]) -> Json:
    properties: Json = {}
    example: Json = {"changedFields": [columns[0]["name"]]} if verb == "updated" else {}
    for column in columns:
        properties[column["name"]], example[column["name"]] = _described(column)
    extras = _EXTRAS.get(verb, {}) | {"omittedFields": _NAMES | {"description": "The columns that are left out."}}
    properties |= {name: schema for name, schema in extras.items() if name not in properties}
    return {"type": "object", "properties": properties, "examples": [example]}


def _described(column: Row) -> tuple[Json, Any]:
    """A column's schema, and an example of its value."""
    labels = column["labels"]
    text = labels[0] if labels else "ada@example.com" if column["name"] == "email" else "text"
    types, example = (["array"], []) if column["is_array"] else _TYPES.get(column["type"], (["string"], text))
    if not column["is_required"] and "null" not in types:
        types, labels = [*types, "null"], labels and [*labels, None]
    return {"type": types if len(types) > 1 else types[0], **({"enum": labels} if labels else {})}, example
