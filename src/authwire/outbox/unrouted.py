"""Queues events that no worker has seen, though they were published a while ago or can't be.

This goes straight to the queue, so the topic's other subscribers get no repeat, and webhooks flow while SNS is down.
Only a tenant's oldest unrouted events get a message: a worker that one wakes goes on to the rest by itself.
"""

from collections.abc import Callable, Iterator
from datetime import datetime

from authwire.db.plans import by_index
from authwire.outbox.unpublished import tenants_in
from authwire.runtime import Runtime

_GRACE_SECONDS = 60
_TENANTS_AT_ONCE = 20
_FIRST_DEPTH = 10  # how many events of each tenant are looked at before more of any one
_PER_TENANT = 200

_TENANTS = f"""
    SELECT t.tenant_id, (
        SELECT true FROM authwire.unrouted_events u WHERE u.tenant_id = t.tenant_id
        ORDER BY u.event_seq OFFSET {_FIRST_DEPTH} LIMIT 1) AS has_more
    FROM {tenants_in("authwire.unrouted_events WHERE true")} AS t LIMIT {_TENANTS_AT_ONCE}
"""

_CLAIM = """
    UPDATE authwire.unrouted_events SET queued_at = %(now)s WHERE event_id = ANY (ARRAY(
        SELECT event_id FROM authwire.unrouted_events WHERE queued_at < %(overdue)s AND event_id = ANY (ARRAY(
            SELECT oldest.event_id FROM unnest(%(tenants)s::text[]) AS t (id), LATERAL (
                SELECT u.event_id FROM authwire.unrouted_events u WHERE u.tenant_id = t.id
                ORDER BY u.event_seq LIMIT %(depth)s) AS oldest
            WHERE (SELECT e.publish_status = 'failed' OR e.published_at < %(overdue)s
                          OR (%(is_topic_down)s AND e.published_at IS NULL AND e.publish_after < %(overdue)s)
                   FROM authwire.outbound_events e WHERE e.id = oldest.event_id)))
        FOR UPDATE SKIP LOCKED))
    RETURNING event_id, tenant_id
"""


def scan(runtime: Runtime, started: datetime, is_topic_down: Callable[[], bool]) -> Iterator[int]:
    """One pass over the tenants with unrouted events. It yields how many messages each batch sent.

    An event that is still waiting to be published gets a message only if the topic is down. Otherwise this pass or
    another is about to publish it, and the topic will bring the message.
    """
    overdue = started - runtime.clock.grace(_GRACE_SECONDS)
    after = ""
    with_more: list[str] = []
    while True:
        with by_index(runtime.db):
            rows = runtime.db.all(_TENANTS, after=after)
        if not rows:
            break
        yield _queue(runtime, [row["tenant_id"] for row in rows], _FIRST_DEPTH, overdue, is_topic_down())
        with_more += [row["tenant_id"] for row in rows if row["has_more"]]
        after = rows[-1]["tenant_id"]
    for tenant in with_more:
        yield _queue(runtime, [tenant], _PER_TENANT, overdue, is_topic_down())


def _queue(runtime: Runtime, tenants: list[str], depth: int, overdue: datetime, is_topic_down: bool) -> int:
    now = runtime.clock.now()
    with by_index(runtime.db):
        rows = runtime.db.all(
            _CLAIM, tenants=tenants, depth=depth, overdue=overdue, is_topic_down=is_topic_down, now=now
        )
    tenants_by_event = {row["event_id"]: row["tenant_id"] for row in rows}
    if unsent := tenants_by_event.keys() - runtime.queue.send(tenants_by_event):
        runtime.db.run(
            "UPDATE authwire.unrouted_events SET queued_at = '-infinity' WHERE event_id = ANY (%(ids)s::uuid[])",
            ids=list(unsent),
        )
        raise ConnectionError(f"SQS did not take {len(unsent)} messages")
    return len(rows)
