"""Whether a long history slows anything: the same work beside 100,000 stored events and beside 1,000,000."""

from datetime import UTC, datetime, timedelta

from tests.benchmarks.rig import CONTEXT, DATA, SNAPSHOT, Figure, medians, seconds
from tests.support.histories import History

SIZES = (100_000, 1_000_000)
LENGTH = timedelta(days=29)  # so that no event is due for removal
WORK, LIST = 1.2, 1.5  # how many times as long each may take


def with_history(rig, size):
    system = rig.deploy()
    endpoint = system.endpoint()["id"]
    values = {"data": DATA, "snapshot": SNAPSHOT, "context": CONTEXT}
    # Even the shorter history has a full page of failures.
    history = History(system.db, endpoint, datetime.now(UTC) - LENGTH, LENGTH / size, fails_every=1000, **values)
    history.grow_to(size)
    while not system.relay.invoke({})["finished"]:  # it rolls up the counts behind the statistics
        pass
    system.db.execute("VACUUM ANALYZE")
    system.db.execute("CHECKPOINT")
    return system, endpoint, history


def work_on(system, endpoint, history):
    """Each measurement by name, with how many times as long it may take."""

    def page(path, **query):
        return lambda: seconds(lambda: system.call("GET", path, **query)), LIST

    def relay_pass():
        report = system.relay.invoke({})
        assert report["finished"] and not report["errors"]

    events, stats = "/api/admin/events", "/api/admin/stats"
    tail = system.call("GET", events, aggregateId="none")["nextCursor"]
    return {
        "the feed's end": page(events, cursor=tail),
        **{name: page(path, **query) for name, path, query in history.lists()},
        "dead letters": page("/api/v2/failed-events"),
        "dead letters with totals": page("/api/v2/failed-events", include_totals="true"),
        "statistics": page(stats),
        "statistics of an endpoint": page(stats, webhookId=endpoint),
        "statistics of the whole history": page(stats, since=history.at(0)),
        "endpoints": page("/api/admin/webhooks"),
        "users": page("/api/admin/users"),
        "a user by email": page("/api/admin/users", email="4@example.com"),
        "the audit log": page("/api/admin/logs"),
        "the audit log of a type": page("/api/admin/logs", type="sapi"),
        "delivery": (lambda: system.drain(system.commit(100)).seconds, WORK),
        "a relay pass": (lambda: seconds(relay_pass), WORK),
    }


def long_history(rig):
    sizes = [rig.sized(size) for size in SIZES]
    small, large = (work_on(*with_history(rig, size)) for size in sizes)
    for name, (on_small, most) in small.items():
        before, after = medians(rig.sized(60), on_small, large[name][0])
        yield Figure(
            f"{sizes[1]:,} events against {sizes[0]:,}: {name}",
            f"{after / before:.2f} times ({after * 1000:.1f} ms against {before * 1000:.1f} ms)",
            f"At most {most} times",
            after / before <= most,
        )
