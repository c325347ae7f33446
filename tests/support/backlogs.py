"""Backlogs that are larger than a job's slice, and ways to move a job on one slice at a time."""

from collections import Counter

from authwire import jobs, relay

LONG_AGO = "2000-01-01T00:00:00Z"


def path(endpoint, rest=""):
    return f"/api/admin/webhooks/{endpoint['id']}{rest}"


def miss(system, count, *, tenant="default", event_type="user.created"):
    """Add events that were published and routed while no endpoint wanted them. Their aggregates count from 1."""
    system.sql(
        """
        INSERT INTO authwire.outbound_events
            (id, tenant_id, event_type, aggregate_id, occurred_at, data, publish_status, publish_after)
        SELECT gen_random_uuid(), %s, %s, n, %s, '{}', 'published', now() FROM generate_series(1, %s) AS n
        """,
        tenant,
        event_type,
        system.clock.now(),
        count,
    )


def abandon(system, endpoint, count, status="failed", event_type="user.created"):
    """Add events, each with one finished delivery."""
    miss(system, count, event_type=event_type)
    system.sql(
        """
        INSERT INTO authwire.deliveries
            (tenant_id, event_id, event_seq, target_id, status, created_at, failed_at, error)
        SELECT tenant_id, id, seq, %s, %s, occurred_at, occurred_at, 'HTTP 500' FROM authwire.outbound_events
        WHERE id NOT IN (SELECT event_id FROM authwire.deliveries) ORDER BY seq
        """,
        endpoint["id"],
        status,
    )


def recover(system, endpoint, **span):
    return system.api.post(path(endpoint, "/recover"), {"since": LONG_AGO, **span}, expect=202)["count"]


def turn(system, endpoint, *, on):
    system.api.patch(path(endpoint), {"isActive": on}, expect=200)


def turns(system, kinds=relay.JOBS):
    """A relay pass over the jobs alone. Its `advance_next(1)` does one slice."""
    return jobs.Turns(system.runtimes[0], kinds)


def finish_jobs(system):
    turns(system).advance_next(10**6)
    assert system.count("jobs") == 0


def statuses(system):
    return Counter(row["status"] for row in system.sql("SELECT status FROM authwire.deliveries"))


def hold(system, endpoint, *, on=True):
    return system.api.patch(path(endpoint), {"isHeld": on}, expect=200)
