"""`authwire backfill` and `authwire endpoints backfill`."""

from tests.support.watching import TABLE


def test_a_table_and_the_directory_are_backfilled(cli, system, receiver):
    system.sql(TABLE + "INSERT INTO t VALUES (1), (2), (3); SELECT authwire.watch('t', 'm', '{}')")
    user, app = system.user(), receiver()
    system.work()
    short = system.endpoint(app, ["m.created", "user.created"])["id"][:8]
    database = ("--database-url", system.database_url)
    assert "Queued 2 rows" in cli("backfill", "t", short, *database, "--after", "{1}").out
    assert "does not exist" in cli("backfill", "u", short, *database, expect=2).err
    assert cli("endpoints", "backfill", short, "--json").json == {"count": 1}
    system.advance(60)
    assert sorted(body["aggregateId"] for body in app.bodies) == sorted(["2", "3", user["id"]])
