"""A table that is in a publication refuses UPDATE and DELETE unless it has a replica identity."""

import psycopg

from authwire.local import stack

PUBLISH = "CREATE PUBLICATION cdc FOR ALL TABLES"


def test_every_logged_table_has_a_replica_identity(system):
    tables = system.sql(
        """
        SELECT relname, relreplident = 'f' OR pg_get_replica_identity_index(oid) IS NOT NULL AS has_one FROM pg_class
        WHERE relnamespace = 'authwire'::regnamespace AND relkind = 'r' AND relpersistence = 'p'
        """
    )
    assert len(tables) > 20 and [each["relname"] for each in tables if not each["has_one"]] == []


def test_a_published_database_can_be_migrated(new_database):
    url = new_database("template0")
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(PUBLISH)
        stack.prepare_database(url)
        assert connection.execute("SELECT FROM pg_publication_tables WHERE tablename = 'health_notes'").rowcount == 1


def test_a_failing_receiver_gets_four_attempts_in_a_published_database(system, receiver):
    system.sql(PUBLISH)
    app = receiver(500)
    endpoint = system.endpoint(app)
    system.emit()
    system.work()
    for wait in (61, 301, 901, 3600):
        system.advance(wait)
    delivery = system.delivery(endpoint)
    assert (len(app.requests), len(delivery["attempts"]), delivery["status"]) == (4, 4, "failed")
    assert system.count("health_notes") == 0 and not system.relay()["errors"]
