from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest

from authwire.db import migrations
from authwire.db.database import Database, connect
from authwire.stats import outstanding

STATS = "/api/admin/stats"


def counts(totals):
    return totals["succeeded"], totals["failed"]


def concerns(stats):
    return [(each["kind"], each["webhookId"]) for each in stats["attention"]]


def store_attempts(system, endpoint, at, count, *, ms=20, error=None):
    """Adds attempts to the endpoint's only delivery, as a worker's statement does."""
    system.sql(
        """
        INSERT INTO authwire.attempts (delivery_id, number, tenant_id, at, error, duration_ms)
        SELECT d.id, n + (SELECT max(number) FROM authwire.attempts), d.tenant_id, %s, %s, %s
        FROM authwire.deliveries d, generate_series(1, %s) AS n WHERE d.target_id = %s
        """,
        *(at, error, ms, count, endpoint["id"]),
    )


@pytest.fixture
def endpoint(system, receiver):
    """It has had one delivery, which succeeded at once."""
    created = system.endpoint(receiver(200))
    system.emit()
    system.work()
    return created


def test_attempts_the_backlog_and_dead_letters_are_counted_alike_before_and_after_the_relay(system, receiver):
    empty = system.api.get(STATS)
    assert empty["totals"] == {"succeeded": 0, "failed": 0, "responseMs": None} and empty["attention"] == []
    assert empty["backlog"] == {"count": 0, "isCapped": False, "oldestAt": None, "ageSeconds": None}
    assert empty["bucketSeconds"] == 3600 and len(empty["buckets"]) in (24, 25)
    good, retrying = system.endpoint(receiver(200)), system.endpoint(receiver(500))
    dead = system.endpoint(receiver(500), retryPolicy="exponential", maxAttempts=1)
    system.emit(), system.emit()
    assert system.api.get(STATS)["backlog"]["count"] == 2  # no worker has seen them
    system.work()
    system.skip(400)

    def seen(**query):
        stats = system.api.get(STATS, **query)
        assert tuple(map(sum, zip(*map(counts, stats["buckets"]), strict=True))) == counts(stats["totals"])
        return counts(stats["totals"]), stats["backlog"]["count"], stats["deadLetters"]

    for _ in range(2):
        assert seen() == ((2, 4), 2, 2)
        assert [seen(webhookId=each["id"]) for each in (good, retrying, dead)] == [
            ((2, 0), 0, 0),
            ((0, 2), 2, 0),
            ((0, 2), 0, 2),
        ]
        assert system.relay()["errors"] == {} and system.count("fresh_counts") == 0
    stats = system.api.get(STATS)
    assert 400 <= stats["backlog"]["ageSeconds"] < 600
    assert concerns(stats) == [
        *(("endpoint_failing", each["id"]) for each in (retrying, dead)),
        ("backlog", None),
        ("dead_letters", None),
    ]
    system.api.post("/api/admin/tenants", {"id": "other"})
    stranger = system.client(system.root_key, "other")
    theirs = stranger.get(STATS)
    assert [theirs[key] for key in ("totals", "backlog", "deadLetters", "attention")] == [
        empty[key] for key in ("totals", "backlog", "deadLetters", "attention")
    ]
    stranger.get(STATS, webhookId=good["id"], expect=404)


def test_a_span_is_exact_to_the_minute_and_gives_response_times(system, endpoint):
    hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=20)
    minute = timedelta(minutes=1)
    for minutes, count, ms in ((9, 1000, 1), (10, 50, 100), (200, 40, 100), (609, 10, 3000), (610, 1000, 1)):
        store_attempts(system, endpoint, hour + minutes * minute, count // 2, ms=ms)
        system.relay()  # so that the other half is added to a row that exists
        store_attempts(system, endpoint, hour + minutes * minute, count // 2, ms=ms, error="HTTP 500")
    for _ in range(2):
        stats = system.api.get(STATS, since=(hour + 10.5 * minute).isoformat(), until=(hour + 610 * minute).isoformat())
        assert datetime.fromisoformat(stats["since"]) == hour + 10 * minute
        assert [each["failed"] for each in stats["buckets"]] == [25, 0, 0, 20, 0, 0, 0, 0, 0, 0, 5]
        times = stats["totals"]["responseMs"]
        assert times == {"mean": 390, "p50": pytest.approx(100, rel=0.1), "p95": pytest.approx(3000, rel=0.1)}
        close = system.api.get(STATS, since=hour.isoformat(), until=(hour + 11 * minute).isoformat())
        assert close["bucketSeconds"] == 60 and [each["failed"] for each in close["buckets"]] == [0] * 9 + [500, 25]
        system.relay()


def test_any_span_is_answered_or_refused_by_name(system, endpoint):
    first, last = "0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z"
    for query, total in (
        ({"since": first}, 1),
        ({"since": first, "until": last}, 1),
        ({"until": first}, 0),
        ({"until": last}, 0),
        ({"since": last}, 0),
    ):
        stats = system.api.get(STATS, **query)
        assert stats["totals"]["succeeded"] == total and len(stats["buckets"]) <= 74, query
    for query in ({"since": last, "until": first}, {"since": "yesterday"}, {"webhookId": "7"}):
        assert system.api.get(STATS, expect=400, **query)["error"]["message"].startswith(f"{next(iter(query))}: ")


def test_an_endpoint_that_fails_often_is_degraded_though_its_deliveries_succeed(system, endpoint):
    def health():
        found = system.api.get(f"/api/admin/webhooks/{endpoint['id']}")["health"]
        assert system.api.get("/api/admin/webhooks")["data"][0]["health"] == found
        return found["state"], found["attempts"], found["failures"]

    store_attempts(system, endpoint, system.clock.now(), 172)
    store_attempts(system, endpoint, system.clock.now(), 2, error="HTTP 503")
    assert health() == ("healthy", 175, 2)
    system.advance(120)
    store_attempts(system, endpoint, system.clock.now(), 47, error="HTTP 503")
    assert health() == ("degraded", 222, 49)
    (concern,) = system.api.get(STATS)["attention"]
    assert concern["kind"] == "endpoint_degraded" and "49 of 222 attempts" in concern["message"]
    system.skip(25 * 3600)
    assert health() == ("healthy", 0, 0)


def test_a_disabled_endpoint_and_unpublished_events_need_attention_but_a_pause_does_not(system, receiver):
    paused, disabled = (system.endpoint(receiver(200), isActive=False) for _ in range(2))
    system.sql("UPDATE authwire.endpoints SET disabled_reason = 'gone' WHERE id = %s", disabled["id"])
    system.sql("SELECT authwire.emit('user.created', 1, '{}')")
    assert concerns(system.api.get(STATS)) == [("endpoint_disabled", disabled["id"])]
    system.skip(301)
    assert concerns(system.api.get(STATS))[1:] == [("unpublished", None), ("backlog", None)]
    assert concerns(system.api.get(STATS, webhookId=paused["id"])) == []


def test_a_count_that_stops_at_its_limit_says_so(system, receiver, monkeypatch):
    monkeypatch.setattr(outstanding, "MOST_COUNTED", 2)
    system.endpoint(receiver(500))
    system.endpoint(receiver(500), retryPolicy="exponential", maxAttempts=1)
    for emitted, is_capped in ((2, False), (1, True)):
        for _ in range(emitted):
            system.emit()
        system.work()
        stats = system.api.get(STATS)
        assert (stats["backlog"]["count"], stats["backlog"]["isCapped"]) == (2, is_capped)
        assert (stats["deadLetters"], stats["deadLettersCapped"]) == (2, is_capped)
    assert stats["attention"][-1]["message"] == "More than 2 deliveries have run out of attempts."


def test_counts_outlive_their_events_and_then_go(system, endpoint):
    since = (system.clock.now() - timedelta(minutes=1)).isoformat()
    system.advance(120)
    assert system.count("rolled_counts") == 4
    system.advance(60 * 86400)
    assert (system.count("attempts"), system.count("rolled_counts")) == (0, 2)
    assert counts(system.api.get(STATS, since=since)["totals"]) == (1, 0)
    system.advance(31 * 86400)
    assert system.count("rolled_counts") == 0


def test_the_migration_counts_the_attempts_that_are_stored_already(new_database, monkeypatch):
    every = migrations.available()
    with closing(Database(partial(connect, new_database("template0")))) as db:
        with monkeypatch.context() as earlier:
            earlier.setattr(migrations, "available", lambda: {name: every[name] for name in every if name < "0022"})
            earlier.setattr(migrations.routines, "install", lambda _: None)
            migrations.migrate(db)
        db.execute("""
            SELECT authwire.emit('user.created', 1, '{}');
            INSERT INTO authwire.deliveries (tenant_id, event_id, event_seq, target_id, status, created_at)
            SELECT tenant_id, id, seq, id, 'succeeded', now() FROM authwire.outbound_events;
            INSERT INTO authwire.attempts (delivery_id, number, tenant_id, at, error, duration_ms)
            SELECT id, n, tenant_id, now() - n * interval '2 days', CASE WHEN n > 1 THEN 'HTTP 500' END, n
            FROM authwire.deliveries, generate_series(1, 3) AS n""")
        migrations.migrate(db)
        found = db.all("SELECT succeeded, failed, total_ms FROM authwire.fresh_counts ORDER BY start DESC")
    assert [tuple(row.values()) for row in found] == [(1, 0, 1), (0, 1, 2), (0, 1, 3)]
