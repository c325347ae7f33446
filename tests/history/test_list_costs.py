"""A longer history must not make a list read more. `make bench ARGS=history` times the same lists."""

from datetime import timedelta
from functools import partial

from tests.support.histories import History
from tests.support.reads import rows_read


def test_no_list_reads_more_of_a_history_ten_times_as_long(system, receiver):
    endpoint = system.endpoint(receiver())["id"]
    (runtime,) = system.runtimes

    def costs():
        pages = {}
        for name, path, query in history.lists():
            pages[name] = partial(system.api.get, path, limit=3, **query)
            if (first := pages[name]())["hasMore"]:
                pages[f"{name}: the next page"] = partial(pages[name], cursor=first["nextCursor"])
        # With a page this long, the planner would rather read and sort every failure.
        pages["dead letters"] = partial(system.api.get, "/api/v2/failed-events", per_page=25)
        return {name: rows_read(runtime.db, page) for name, page in pages.items()}

    with system.connect(autocommit=True) as db:
        start, data = system.clock.now() - timedelta(days=1), '{"email":"ada@example.com"}'
        history = History(db, endpoint, start, timedelta(seconds=1), fails_every=100, data=data)
        history.grow_to(3000)
        db.execute("SELECT pg_stat_force_next_flush()")
        short = costs()
        history.grow_to(30_000)
        db.execute("SELECT pg_stat_force_next_flush()")
        long = costs()
    # A type's events are sifted from a span until the page is full, which takes a hundred for each of them.
    most = {name: max(1.5 * rows + 20, 500 if "of a type in a span" in name else 0) for name, rows in short.items()}
    assert {name: (short[name], rows) for name, rows in long.items() if rows > most[name]} == {}
