"""Asking for an erasure, and searching the whole database for what it should have removed."""

import hashlib

from psycopg import sql


def erase(system, aggregate_id, *, expect=202, **fields):
    answer = system.api.post("/api/admin/erasures", {"aggregateId": aggregate_id, **fields}, expect=expect)
    return answer["count"] if expect == 202 else answer["error"]["message"]


def settle(system):
    """Deliver what is due, and let the relay finish what erasures have left."""
    for _ in range(2):
        system.work()
        assert system.relay()["errors"] == {}


def traces(system, *details):
    """Each column that holds one of these, in any case, as text or bytes, or as a SHA-256 in either."""
    needles = [form for each in details for form in (each.lower(), hashlib.sha256(each.encode()).hexdigest())]
    needles += [each.encode().hex() for each in details]  # as bytea is printed
    found = set()
    with system.connect() as connection:
        columns = connection.execute(
            "SELECT c.relname, a.attname FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid"
            " WHERE c.relnamespace = 'authwire'::regnamespace AND c.relkind IN ('r', 'p', 'm')"
            " AND a.attnum > 0 AND NOT a.attisdropped"
        ).fetchall()
        for table, column in columns:
            query = sql.SQL("SELECT FROM authwire.{} t, unnest(%s::text[]) AS n WHERE strpos(lower(t.{}::text), n) > 0")
            if connection.execute(query.format(sql.Identifier(table), sql.Identifier(column)), [needles]).rowcount:
                found.add(f"{table}.{column}")
    return found
