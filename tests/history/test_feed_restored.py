"""The feed after a dump is restored into a younger cluster, whose transaction ids then catch up."""

import psycopg

from authwire.db.pages import decode_cursor
from tests.support.clusters import dump_and_restore, new_cluster  # noqa: F401

FEED = "/api/admin/events"


def spend_ids(url, count):
    """Gives the last of them."""
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(
            f"DO $$ BEGIN FOR i IN 1..{count} LOOP PERFORM pg_current_xact_id(); COMMIT; END LOOP; END $$"
        )
        return int(connection.execute("SELECT pg_current_xact_id()::text").fetchone()[0])


def test_each_event_shows_once_and_a_foreign_cursor_is_refused(system, configure, new_cluster):  # noqa: F811
    url, written = system.database_url, []
    for _ in range(2):  # the second dump is of a database that was itself restored
        reached = spend_ids(url, 2000)
        written += [system.emit()["id"] for _ in range(3)]
        foreign = [system.api.get(FEED, limit=limit)["nextCursor"] for limit in (1, 50)]
        younger = new_cluster().url()
        dump_and_restore(url, younger)
        configure(database_url=(url := younger))

        written.append(system.emit()["id"])
        with psycopg.connect(url) as late:
            (late_id,) = late.execute("SELECT authwire.emit('user.updated', 1, '{}')::text").fetchone()
            written.append(system.emit()["id"])
            first = system.api.get(FEED)
        assert [each["id"] for each in first["data"]] == written
        spend_ids(url, reached)
        newer = [late_id, system.emit()["id"]]
        assert [each["id"] for each in system.events(cursor=first["nextCursor"], limit=1)] == newer
        written.insert(-1, late_id)
        written.append(newer[1])
        for cursor in foreign:
            assert "restored" in system.api.get(FEED, cursor=cursor, expect=400)["error"]["message"]


def test_upkeep_is_no_restore_and_cursors_keep_the_released_form(system):
    cursor = system.api.get(FEED)["nextCursor"]
    with system.connect(autocommit=True) as connection:
        connection.execute("VACUUM (FULL, FREEZE) authwire.feed_origin, authwire.outbound_events")
    event = system.emit()
    page = system.api.get(FEED, cursor=cursor)
    assert [each["id"] for each in page["data"]] == [event["id"]]
    assert decode_cursor(page["nextCursor"], r"\d+:\d+:[\d,]*//0")
