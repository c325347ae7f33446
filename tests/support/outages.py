"""An endpoint that receives health events, and ways to read what an outage has done to another."""

from collections import Counter

import pytest

from authwire.events.catalog import HEALTH


@pytest.fixture
def watcher(system, receiver):
    app = receiver()
    system.endpoint(app, ["endpoint.*", "delivery.failed"])
    return app


def send(system, count=1, event_type="user.created"):
    ids = [system.emit(event_type)["aggregateId"] for _ in range(count)]
    system.work()
    return ids


def health_events(system):
    rows = system.sql("SELECT event_type FROM authwire.outbound_events WHERE event_type = ANY (%s)", list(HEALTH))
    return Counter(row["event_type"] for row in rows)


def statuses_at(system, endpoint):
    rows = system.sql("SELECT status FROM authwire.deliveries WHERE target_id = %s ORDER BY event_seq", endpoint["id"])
    return [row["status"] for row in rows]


def state(system, endpoint):
    shown = system.api.get(f"/api/admin/webhooks/{endpoint['id']}")
    return shown["isActive"], shown["disabledReason"]
