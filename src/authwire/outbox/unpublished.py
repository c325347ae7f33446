"""Claims unpublished events for the relay, in equal shares among the tenants that have some."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

from authwire.db.database import Database
from authwire.db.plans import by_index
from authwire.events.model import Event
from authwire.outbox.publisher import LEASE
from authwire.outbox.store import ENVELOPE_COLUMNS

_CLAIM_BYTES = 8 * 1024 * 1024


def tenants_in(rows: str) -> str:
    """A subquery for the distinct `tenant_id`s of `rows` that follow `%(after)s`, in order., at one index lookup each.

    `rows` is a table and its WHERE clause, which an index that starts with `tenant_id` must match. Postgres finds only
    as many as the query around it reads.
    """
    return f"""(
        WITH RECURSIVE found (tenant_id) AS (
            (SELECT tenant_id FROM {rows} AND tenant_id > %(after)s ORDER BY tenant_id LIMIT 1)
            UNION ALL
            SELECT following.tenant_id FROM found, LATERAL (
                SELECT tenant_id FROM {rows} AND tenant_id > found.tenant_id ORDER BY tenant_id LIMIT 1) AS following)
        SELECT tenant_id FROM found)"""


_TENANTS = tenants_in("authwire.outbound_events WHERE publish_status <> 'published'")

# A tenant's due events. They include what was committed during this pass, but not what has failed in it.
_DUE = """
    authwire.outbound_events e
    WHERE e.tenant_id = t.tenant_id AND e.publish_status <> 'published' AND e.publish_after <= %(now)s
      AND (e.publish_status = 'pending' OR e.publish_after <= %(started)s)
    ORDER BY e.publish_after
"""

_WAITING = f"SELECT t.tenant_id FROM {_TENANTS} AS t, LATERAL (SELECT FROM {_DUE} LIMIT 1) AS due LIMIT %(limit)s"

# Every tenant's first event comes before anyone's second, so that the limit on bytes is fair too.
_CLAIM = f"""
    WITH offered AS MATERIALIZED (
        SELECT due.*, t.place, row_number() OVER (PARTITION BY t.place ORDER BY due.publish_after, due.seq) AS rank
        FROM unnest(%(tenants)s::text[]) WITH ORDINALITY AS t (tenant_id, place), LATERAL (
            SELECT e.id, e.seq, e.publish_after, octet_length(e.data::text) AS bytes FROM {_DUE}
            LIMIT %(share)s FOR NO KEY UPDATE SKIP LOCKED) AS due
    ), measured AS (
        SELECT id, sum(bytes) OVER (ORDER BY rank, place) - bytes AS bytes_before FROM offered
    )
    UPDATE authwire.outbound_events e SET publish_status = 'pending', publish_after = %(until)s
    WHERE e.id = ANY (ARRAY(SELECT id FROM measured WHERE bytes_before < %(bytes)s))
    RETURNING {ENVELOPE_COLUMNS}
"""


@dataclass(frozen=True)
class Claim:
    events: list[Event]
    has_more: bool  # it reached one of its limits


class Unpublished:
    """One pass's claims. Each goes on from the tenant at which the last one stopped."""

    def __init__(self, db: Database, started: datetime) -> None:
        self._db = db
        self._started = started
        self._last_served = ""

    def claim(self, now: datetime, room: int) -> Claim:
        with by_index(self._db):
            tenants = self._waiting(self._last_served, now, room)
            if self._last_served and len(tenants) < room:
                tenants = list(dict.fromkeys(tenants + self._waiting("", now, room - len(tenants))))
            if not tenants:
                return Claim([], has_more=False)
            share = room // len(tenants)
            rows = self._db.all(
                _CLAIM,
                tenants=tenants,
                share=share,
                bytes=_CLAIM_BYTES,
                now=now,
                started=self._started,
                until=now + LEASE,
            )
        events = [Event(**row) for row in rows]
        served = Counter(event.tenant_id for event in events)
        self._last_served = next((tenant for tenant in reversed(tenants) if tenant in served), self._last_served)
        size = sum(len(event.data_json) for event in events)
        return Claim(events, has_more=share in served.values() or size >= _CLAIM_BYTES)

    def _waiting(self, after: str, now: datetime, limit: int) -> list[str]:
        rows = self._db.all(_WAITING, after=after, now=now, started=self._started, limit=limit)
        return [row["tenant_id"] for row in rows]


def oldest(db: Database) -> datetime | None:
    """The time of the oldest unpublished event, to within a publisher's lease.

    Only a failure sends an event to the back of its tenant's line, so the oldest has either failed or is at the front.
    """
    with by_index(db):
        (row,) = db.all(
            f"""
            SELECT least(
                (SELECT occurred_at FROM authwire.outbound_events WHERE publish_status = 'failed'
                 ORDER BY occurred_at LIMIT 1),
                (SELECT min(front.occurred_at) FROM {_TENANTS} AS t, LATERAL (
                    SELECT e.occurred_at FROM authwire.outbound_events e
                    WHERE e.tenant_id = t.tenant_id AND e.publish_status <> 'published'
                    ORDER BY e.publish_after LIMIT 10) AS front)) AS at
            """,
            after="",
        )
    found: datetime | None = row["at"]
    return found
