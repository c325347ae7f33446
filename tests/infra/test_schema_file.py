"""`db/schema.sql` is what `make schema` would write."""

import psycopg
import pytest

from tools import schema


def test_the_committed_schema_is_what_the_migrations_leave(new_database):
    assert schema.FILE.read_text(encoding="utf-8") == schema.describe(new_database()), "run `make schema`"


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ("ALTER TABLE authwire.jobs ADD novel text COLLATE \"C\" DEFAULT 'x'", "text COLLATE \"C\" DEFAULT 'x'"),
        ("CREATE INDEX novel ON authwire.jobs (kind)", "CREATE INDEX novel ON authwire.jobs (kind);"),
        ("CREATE VIEW authwire.novel AS SELECT kind FROM authwire.jobs", "CREATE VIEW authwire.novel AS"),
        ("ALTER FUNCTION authwire.grant_emit SET work_mem = '7MB'", "SET work_mem TO '7MB'"),
    ],
)
def test_a_change_to_the_schema_shows(new_database, change, shown):
    url = new_database()
    with psycopg.connect(url) as connection:
        connection.execute(change)
    assert shown in schema.describe(url)
