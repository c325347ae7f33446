from functools import partial

import pytest

from authwire import relay
from authwire.relay import retention
from tests.support.races import race  # noqa: F401
from tests.support.reads import rows_read
from tests.support.system import at_once

DAY = 86400


def store(system, count, *, days_old, status):
    """Events of one instant, each with a delivery in this status and an attempt."""
    system.sql(
        """
        WITH events AS (
            INSERT INTO authwire.outbound_events
                (id, tenant_id, event_type, aggregate_id, data, occurred_at,
                 publish_status, publish_after, published_at)
            SELECT gen_random_uuid(), 'default', 'user.created', n, '{}', now() - make_interval(days => %s),
                   'published', now(), now()
            FROM generate_series(1, %s::int) AS n RETURNING id, seq
        ), deliveries AS (
            INSERT INTO authwire.deliveries
                (tenant_id, event_id, event_seq, target_id, created_at, status, due_at, relay_at)
            SELECT 'default', id, seq, gen_random_uuid(), now(), status, due, due
            FROM events, (SELECT %s::text AS status) AS s,
                 LATERAL (SELECT CASE status WHEN 'retrying' THEN now() + interval '1 year' END AS due) AS d
            RETURNING id)
        INSERT INTO authwire.attempts SELECT id, 1, 'default', now(), 200, NULL, NULL, 1 FROM deliveries
        """,
        days_old,
        count,
        status,
    )


def clean(system):
    report = system.relay()
    assert not report["errors"]
    return report["counts"]["eventsRemoved"]


def test_clean_up_removes_only_what_is_finished_and_past_its_retention(system, receiver):
    system.endpoint(receiver(), ["user.created"])
    system.endpoint(receiver(500), ["user.updated"], retryPolicy="exponential", maxAttempts=1)
    deleted = system.endpoint(receiver(500), ["user.deleted"])
    system.endpoint(receiver(500), ["user.deactivated"])
    system.emit("user.created", "succeeded")
    system.emit("user.reactivated", "nobody subscribed")
    system.emit("user.updated", "failed")
    system.emit("user.deleted", "cancelled")
    system.emit("user.deactivated", "retrying")
    system.aws.down.add("sns")
    system.enqueue({"eventId": system.emit("user.created", "unpublished")["id"]})
    system.aws.down.clear()
    system.work()
    system.api.delete(f"/api/admin/webhooks/{deleted['id']}")
    system.emit("user.created", "unseen")

    def left_after(days):
        system.skip(days * DAY)
        assert not relay.run(system.runtimes[0], 30, relay.cleaning).errors
        return {event["aggregateId"] for event in system.events()}

    unfinished = {"retrying", "unpublished", "unseen"}
    assert left_after(29) == unfinished | {"failed", "cancelled", "succeeded", "nobody subscribed"}
    assert system.count("audit_logs")
    assert left_after(2) == unfinished | {"failed", "cancelled"}
    assert (system.count("audit_logs"), system.count("endpoints")) == (0, 4)
    assert left_after(60) == unfinished
    assert (system.count("deliveries"), system.count("attempts"), system.count("endpoints")) == (2, 2, 3)


@pytest.mark.parametrize("how", ["delivery", "event", "dead-letter", "schedule"])
def test_clean_up_leaves_an_event_that_is_being_replayed(system, race, receiver, how):  # noqa: F811
    app = receiver(500, 200)
    endpoint = system.endpoint(app, retryPolicy="exponential", maxAttempts=1)
    event = system.emit()
    system.skip(91 * DAY)
    system.work()
    replay = {
        "delivery": partial(system.api.post, f"/api/admin/deliveries/{system.delivery(endpoint)['id']}/replay"),
        "event": partial(system.api.post, f"/api/admin/events/{event['id']}/retry"),
        "dead-letter": partial(system.api.post, f"/api/v2/failed-events/{event['id']}/retry"),
        "schedule": partial(system.relay, {"task": "replay"}),
    }[how]
    _, removed, waited = race.overlap(race.before("row", "UPDATE", "deliveries"), replay, partial(clean, system))
    assert (removed, waited) == (0, False)
    system.work()
    assert (len(app.requests), clean(system)) == (2, 1)


def test_a_replay_that_commits_after_the_event_was_chosen_keeps_it(system, race, receiver):  # noqa: F811
    app = receiver()
    endpoint = system.endpoint(app)
    system.emit()
    system.work()
    system.skip(31 * DAY)
    replay = partial(system.api.post, f"/api/admin/deliveries/{system.delivery(endpoint)['id']}/replay")
    removed, _, waited = race.overlap(race.while_reading("retention_sweeps"), partial(clean, system), replay)
    assert (removed, waited) == (0, False)
    system.work()
    assert len(app.requests) == 2


def test_a_pass_does_not_read_what_earlier_passes_had_to_keep(system):
    store(system, 10_000, days_old=100, status="retrying")
    store(system, 10_000, days_old=40, status="failed")
    store(system, 50, days_old=29, status="succeeded")
    assert clean(system) == 0
    system.sql("TRUNCATE authwire.fresh_counts")  # the pass would sum these too, once
    system.skip(2 * DAY)
    runtime = system.runtimes[-1]
    assert rows_read(runtime.db, lambda: relay.run(runtime, 30, relay.cleaning)) < 4000
    assert system.count("outbound_events") == 20_000


def test_a_kept_event_goes_within_one_round_of_finishing(system):
    store(system, 3500, days_old=40, status="failed")
    assert clean(system) == 0
    system.sql("UPDATE authwire.deliveries SET status = 'succeeded' WHERE event_seq IN (1, 1000, 1001, 3500)")
    assert sum(clean(system) for _ in range(4)) == 4

    system.sql("UPDATE authwire.deliveries SET status = 'succeeded'")
    assert clean(system) + clean(system) == 3496


def test_a_change_of_either_period_applies_in_the_next_pass(system, configure, monkeypatch):
    monkeypatch.setattr(retention, "_SLICE", 10)
    monkeypatch.setattr(retention, "_RECHECKED_PER_PASS", 10)
    store(system, 200, days_old=200, status="retrying")  # these keep the slow sweep busy
    store(system, 15, days_old=40, status="cancelled")
    store(system, 25, days_old=20, status="succeeded")
    assert clean(system) == 0
    configure(retention_days=10)
    assert clean(system) == 25
    configure(failed_retention_days=35)
    assert clean(system) == 15

    store(system, 5, days_old=20, status="failed")
    configure(retention_days=25)
    assert clean(system) == 0
    system.sql("UPDATE authwire.deliveries SET status = 'succeeded' WHERE status = 'failed'")
    system.skip(6 * DAY)
    assert clean(system) == 5


def test_a_long_run_of_kept_events_is_crossed_over_several_passes(system, monkeypatch):
    monkeypatch.setattr(retention, "_KEPT_PER_STEP", 2000)
    store(system, 3000, days_old=50, status="failed")
    store(system, 5, days_old=40, status="succeeded")
    assert clean(system) == 0
    assert sum(clean(system) for _ in range(3)) == 5


def test_passes_at_once_remove_everything_once(system):
    store(system, 2500, days_old=100, status="failed")
    store(system, 2500, days_old=40, status="succeeded")
    assert sum(at_once(4, lambda _: clean(system))) == 5000
    assert system.count("outbound_events") == system.count("attempts") == 0
