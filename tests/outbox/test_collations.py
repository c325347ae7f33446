"""Text brings its collation into a function, and an index serves no comparison in another collation than its own."""

import psycopg
import pytest

import authwire

_READ = """
    SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relnamespace = 'authwire'::regnamespace
"""
_HISTORY = """
    INSERT INTO authwire.tenants (id) SELECT 't' || n FROM generate_series(1, 2000) AS n;
    INSERT INTO authwire.event_types (tenant_id, name) SELECT id, 'order.paid' FROM authwire.tenants;
    SELECT authwire.emit('order.paid', n, '{}', 't2000') FROM generate_series(1, 300) AS n;
    CREATE TABLE orders (id text COLLATE "C" PRIMARY KEY);
    INSERT INTO orders VALUES ('0');
    ANALYZE
"""
WAYS = {
    "Python": lambda conn: authwire.emit(conn, "order.paid", "0", {}, tenant="t2000"),
    "SQL": lambda conn: conn.execute("SELECT authwire.emit('order.paid', id, '{}', 't2000') FROM orders"),
}


@pytest.mark.parametrize("way", WAYS)
def test_emitting_reads_neither_the_history_nor_other_tenants(new_database, way):
    with psycopg.connect(new_database()) as conn:
        conn.execute(_HISTORY)
        (before,) = conn.execute(_READ).fetchone()
        WAYS[way](conn)
        assert 0 < conn.execute(_READ).fetchone()[0] - before < 20
