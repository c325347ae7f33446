"""A long history, written straight into the tables, and every way of listing it."""

from datetime import timedelta
from hashlib import md5
from uuid import UUID

# Each user has ten events, one of them about a session. One event in a hundred is a deletion, and another a linking.
_HISTORY = """
    WITH events AS (
        INSERT INTO authwire.outbound_events (
            id, tenant_id, event_type, aggregate_id, occurred_at, data, snapshot, context,
            publish_status, publish_after, published_at)
        SELECT md5('event' || n)::uuid, 'default',
               CASE WHEN n %% 100 = 0 THEN 'user.deleted' WHEN n %% 100 = 1 THEN 'account.linked'
                    WHEN n %% 10 = 5 THEN 'session.created' ELSE 'user.updated' END,
               CASE WHEN n %% 10 = 5 THEN md5('session' || n)::uuid ELSE user_id END, at,
               CASE WHEN n %% 10 = 5 THEN json_build_object('userId', user_id)
                    ELSE replace(%(data)s, 'ada@example.com', email)::json END,
               replace(%(snapshot)s, 'sample@example.com', email)::json, %(context)s, 'published', at, at
        FROM generate_series(%(first)s::int, %(last)s::int) AS n, LATERAL (
            SELECT %(start)s::timestamptz + n * %(step)s::interval AS at, md5('user' || n / 10)::uuid AS user_id,
                   n / 10 || '@example.com' AS email) AS each
        RETURNING id, seq, aggregate_id, occurred_at AS at, seq %% %(fails_every)s = 0 AS failed
    ), deliveries AS (
        INSERT INTO authwire.deliveries
            (id, tenant_id, event_id, event_seq, target_id, status, attempt_count, created_at, failed_at, error)
        SELECT md5('delivery' || id)::uuid, 'default', id, seq, %(endpoint)s,
               CASE WHEN failed THEN 'failed' ELSE 'succeeded' END, 1, at,
               CASE WHEN failed THEN at END, CASE WHEN failed THEN 'HTTP 500' END
        FROM events RETURNING id, created_at, error
    ), attempts AS (
        INSERT INTO authwire.attempts (delivery_id, number, tenant_id, at, status_code, error, duration_ms)
        SELECT id, 1, 'default', created_at, CASE WHEN error IS NULL THEN 200 ELSE 500 END, error, 20 FROM deliveries
    ), users AS (
        INSERT INTO authwire.users (
            id, tenant_id, email, email_key, email_verified, status, standard_attributes, custom_attributes,
            created_at, updated_at)
        SELECT aggregate_id::uuid, 'default', seq / 10 || '@example.com', seq / 10 || '@example.com', true, 'active',
               '{}', '{}', at, at
        FROM events WHERE seq %% 10 = 0
    )
    INSERT INTO authwire.audit_logs (tenant_id, type, date, description)
    SELECT 'default', 'sapi', at, 'PATCH /api/admin/users' FROM events
"""


class History:
    """One event for each `step` from `start` on, in a database that has no others."""

    def __init__(self, db, endpoint, start, step, *, fails_every, data, snapshot=None, context=None):
        self.size, self._db = 0, db
        self._values = {"endpoint": endpoint, "start": start, "step": step, "fails_every": fails_every}
        self._values |= {"data": data, "snapshot": snapshot, "context": context}

    def grow_to(self, size):
        for first in range(self.size + 1, size + 1, 50_000):
            self._db.execute(_HISTORY, {**self._values, "first": first, "last": min(size, first + 49_999)})
        self.size = size
        self._db.execute("VACUUM ANALYZE")

    def at(self, share):
        moment = self._values["start"] + self._values["step"] * round(self.size * share)
        return (moment + timedelta(milliseconds=1)).isoformat()

    def lists(self):
        """Each request's name, path and query."""
        endpoint, event = self._values["endpoint"], _id("event42")
        span = {"since": self.at(0.2), "until": self.at(0.8)}
        shared = {
            "": {},
            " of a type": {"type": "user.deleted"},
            " of two types": {"type": "user.deleted,account.linked"},
            " of a type that none has": {"type": "token.issued"},
            " since a time": {"since": self.at(0.5)},
            " since the last": {"since": self.at(1)},
            " until a time": {"until": self.at(0.5)},
            " in a span": span,
            " of a type in a span": {"type": "user.deleted", **span},
            " that failed": {"status": "failed"},
            " that succeeded": {"status": "succeeded"},
            " that were cancelled": {"status": "cancelled"},
            " that are pending": {"status": "pending"},
            " that are retrying": {"status": "retrying"},
            " of an email": {"q": "4@example.com"},
            " of an email that none has": {"q": "nobody@example.com"},
            " of a user": {"q": _id("user4")},
            " of an event's id": {"q": event},
            " of a delivery's id": {"q": _id(f"delivery{event}")},
        }
        of_events = {
            " of an aggregate": {"aggregateId": _id("user4")},
            " with a failed delivery": {"deliveryStatus": "failed"},
            " that are unpublished": {"publishStatus": "pending"},
            " that could not be published": {"publishStatus": "failed"},
        }
        for name, query in (shared | of_events).items():
            yield f"events{name}", "/api/admin/events", query
            yield f"events{name}, newest first", "/api/admin/events", {**query, "order": "newest"}
        for name, query in shared.items():
            yield f"deliveries{name}", "/api/admin/deliveries", query
            yield f"an endpoint's deliveries{name}", f"/api/admin/webhooks/{endpoint}/deliveries", query
        yield "deliveries that failed in a span", "/api/admin/deliveries", {"status": "failed", **span}
        yield "an event's deliveries", f"/api/admin/events/{event}/deliveries", {}
        yield "an event's routing", f"/api/admin/events/{event}/routing", {}


def _id(name):
    return str(UUID(md5(name.encode(), usedforsecurity=False).hexdigest()))
