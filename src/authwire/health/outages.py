"""Applies the results that workers have noted to their endpoints' outages, in a few statements for many endpoints.

A worker adds rows to `health_notes` as it records results, which needs no lock. Whoever gets an endpoint's lock then
applies all of its notes and writes the health events in one transaction, so each is written once. Nobody waits for that
lock: notes that are left over go to the next worker, or to the relay.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from datetime import datetime
from typing import NamedTuple

import psycopg

from authwire.db import routines
from authwire.db.database import Database, Row
from authwire.db.plans import PLANS_OFF
from authwire.health import rules
from authwire.health.rules import Endpoint, Result, State, Step
from authwire.infra.errors import describe
from authwire.infra.telemetry import logger
from authwire.runtime import Runtime
from authwire.values import jsontext

MOST_LOCKS = 50  # endpoints in one transaction. Postgres has room for 64 locks per connection by default

# In a deadlock, the short timeout makes this give way, and not a worker that is recording.
_SETTINGS = "; ".join(["SET LOCAL lock_timeout = '250ms'", *(f"SET LOCAL {name} = off" for name in PLANS_OFF)])
_STATE = [each.name for each in fields(State)]

# The lock that every writer of an aggregate's events takes; see outbox/store.py.
_LOCK = """
    SELECT id FROM unnest(%(ids)s::uuid[]) AS given (id) WHERE pg_try_advisory_xact_lock(hashtextextended(concat_ws(
        ':', 'authwire', (SELECT w.tenant_id FROM authwire.endpoints w WHERE w.id = given.id), 'aggregate', id), 0))
"""

# A note with neither an attempt nor a dead letter only asks for a review; see migration 0032.
_TAKE_NOTES = """
    WITH n AS (DELETE FROM authwire.health_notes WHERE endpoint_id = ANY (%(ids)s::uuid[]) RETURNING *)
    SELECT n.endpoint_id, n.delivery_id, n.event_id, e.event_type, n.recorded_at, n.attempted_at, n.round_started_at,
           n.is_success, n.is_dead, n.is_probe, n.status_code, n.error,
           {is_health_event}(n.tenant_id, e.event_type) IS NOT TRUE AS is_reportable
    FROM n LEFT JOIN authwire.outbound_events e ON e.id = n.event_id
    WHERE n.attempted_at IS NOT NULL OR n.is_dead ORDER BY n.recorded_at, e.seq
"""

_READ = """
    SELECT w.id, w.tenant_id, w.updated_at, w.is_active, w.paused_at, w.auto_recover,
           w.is_held, upper(w.holds) AS released_at,
           (t.settings ->> 'auto_disable_hours')::float8 AS auto_disable_hours,
           head.ready_at AS next_attempt_at, head.fault_since IS NOT NULL AS has_internal_fault,
           to_jsonb(h) || jsonb_build_object('cancelled', h.cancelled::text[]) AS state
    FROM authwire.endpoints w JOIN authwire.tenants t ON t.id = w.tenant_id
    LEFT JOIN authwire.endpoint_health h ON h.endpoint_id = w.id
    LEFT JOIN LATERAL (
        SELECT least(greatest(d.due_at, d.lease_until), '9000-01-01') AS ready_at, d.fault_since
        FROM authwire.deliveries d WHERE %(with_timers)s AND d.target_id = w.id AND d.due_at IS NOT NULL
        ORDER BY greatest(d.due_at, d.lease_until) LIMIT 1) AS head ON true
    WHERE w.id = ANY (%(ids)s::uuid[]) AND w.deleted_at IS NULL
"""

_RECENT_SUCCESSES = """
    SELECT given.id, (
        SELECT max((SELECT a.at FROM authwire.attempts a WHERE a.delivery_id = d.id AND a.number = d.attempt_count))
        FROM (SELECT * FROM authwire.deliveries WHERE target_id = given.id ORDER BY seq DESC LIMIT 100) AS d
        WHERE d.status = 'succeeded') AS at
    FROM unnest(%(ids)s::uuid[]) AS given (id)
"""

# While a request is changing the endpoint, this leaves it for the next review.
_TURN_OFF = """
    UPDATE authwire.endpoints
    SET is_active = false, disabled_reason = %(reason)s, paused_at = %(now)s, updated_at = %(now)s
    WHERE id = (
        SELECT id FROM authwire.endpoints WHERE id = %(id)s AND is_active AND updated_at = %(updated_at)s
        FOR NO KEY UPDATE SKIP LOCKED)
"""

_UNFINISHED_HEALING = """
    SELECT (state ->> 'since')::timestamptz AS since, (state ->> 'cancelled')::tstzrange[]::text[] AS cancelled
    FROM authwire.jobs WHERE tenant_id = %(tenant)s AND endpoint_id = %(id)s AND kind = 'healing'
"""

# An event is written only if an endpoint other than its subject, active or paused, is owed it. Like one that an
# application emits, it is routed by any worker that is awake, and published by the relay.
_REPORT = """
    WITH e AS MATERIALIZED (
        SELECT * FROM ROWS FROM (json_to_recordset(%(events)s::json) AS (tenant text, id uuid, type text, data text))
        WITH ORDINALITY
    ), watched AS MATERIALIZED (
        SELECT tenant, type, ARRAY(
            SELECT w.id FROM authwire.endpoints w
            WHERE w.tenant_id = tenant AND w.customer IS NULL AND {is_owed}(w, type, NULL) LIMIT 2) AS by
        FROM (SELECT DISTINCT tenant, type FROM e) AS kinds WHERE {is_health_event}(tenant, type)
    )
    SELECT FROM (
        SELECT e.* FROM e JOIN watched USING (tenant, type) WHERE e.id <> ANY (watched.by) ORDER BY ordinality OFFSET 0
    ) AS e, LATERAL authwire.append_event(
        gen_random_uuid(), e.tenant, e.type, e.id::text, e.data::json, NULL, NULL, %(now)s, %(now)s)
"""

_SAVE = f"""
    WITH given AS MATERIALIZED (
        SELECT * FROM json_populate_recordset(NULL::authwire.endpoint_health, %(rows)s::json)
    ), forgotten AS (
        DELETE FROM authwire.endpoint_health WHERE endpoint_id = ANY (%(forgotten)s::uuid[])
    ), updated AS (
        UPDATE authwire.endpoint_health h
        SET {", ".join(f"{name} = given.{name}" for name in [*_STATE, "review_at"])}
        FROM given WHERE h.endpoint_id = given.endpoint_id RETURNING h.endpoint_id
    )
    INSERT INTO authwire.endpoint_health SELECT * FROM given WHERE endpoint_id NOT IN (SELECT * FROM updated)
"""


class Reviewed(NamedTuple):
    endpoint: Endpoint
    state: State


def apply_notes(runtime: Runtime, endpoint_ids: Iterable[str]) -> None:
    """For a worker, once it has committed notes about these endpoints. What fails here is left to the relay."""
    ids = sorted(set(endpoint_ids))
    try:
        for start in range(0, len(ids), MOST_LOCKS):
            with transaction(runtime.db):
                review(runtime, ids[start : start + MOST_LOCKS], runtime.clock.now(), with_timers=False)
    except psycopg.Error as error:
        logger.warning("health-review-postponed", error=describe(error))


@contextmanager
def transaction(db: Database) -> Iterator[None]:
    """The transaction that `review` needs. It raises `LockNotAvailable` rather than wait long for a row."""
    with db.transaction():
        db.execute(_SETTINGS)
        yield


def review(runtime: Runtime, endpoint_ids: Sequence[str], now: datetime, *, with_timers: bool) -> list[Reviewed]:
    """Bring these endpoints' states up to date. It leaves out those that someone else is reviewing, or are deleted."""
    db = runtime.db
    if not (ids := [row["id"] for row in db.all(_LOCK, ids=list(endpoint_ids))]):
        return []
    results: dict[str, list[Result]] = defaultdict(list)
    for note in db.all(_TAKE_NOTES.format(is_health_event=routines.name("is_health_event")), ids=ids):
        endpoint_id = note.pop("endpoint_id")
        results[endpoint_id].append(Result(**note))
    before = [_loaded(row, runtime.clock.speed) for row in db.all(_READ, ids=ids, with_timers=with_timers)]
    timer = now if with_timers else rules.LONG_AGO
    doubtful = [each.id for each, state in before if rules.may_go_down(state, each, results[each.id], timer)]
    successes = {row["id"]: row["at"] for row in db.all(_RECENT_SUCCESSES, ids=doubtful)} if doubtful else {}

    reviewed, events = [], []
    for endpoint, state in before:
        known = replace(endpoint, recent_success=successes.get(endpoint.id))
        step = rules.step(state, known, results[endpoint.id], now, with_timers=with_timers)
        known, step = _carry_out(db, known, step, now)
        about = {"tenant": endpoint.tenant_id, "id": endpoint.id}
        events += [about | {"type": name, "data": jsontext.dumps(data)} for name, data in step.events]
        if not rules.is_over(step.state, timer):
            reviewed.append(Reviewed(known, step.state))
    if events:
        names = {name: routines.name(name) for name in ("is_owed", "is_health_event")}
        db.run(_REPORT.format(**names), events=json.dumps(events), now=now)
    save(db, reviewed, now, forget=set(ids) - {each.endpoint.id for each in reviewed})
    return reviewed


def save(db: Database, reviewed: Sequence[Reviewed], now: datetime, *, forget: Iterable[str] = ()) -> None:
    """Call it only in the transaction that reviewed them."""
    rows = [
        vars(state)
        | {"endpoint_id": each.id, "tenant_id": each.tenant_id}
        | {"review_at": rules.next_review(state, each, now) or "infinity"}
        for each, state in reviewed
    ]
    db.run(_SAVE, rows=json.dumps(rows, default=datetime.isoformat), forgotten=list(forget))


def _loaded(row: Row, speed: float) -> Reviewed:
    stored = row.pop("state")
    endpoint = Endpoint(**row, speed=speed)
    if not stored:
        return Reviewed(endpoint, State(pause_seen=endpoint.paused_at))
    for name, value in stored.items():
        if value and name in _STATE and name.endswith(("_at", "_since", "_seen")):
            stored[name] = rules.LONG_AGO if value == "-infinity" else datetime.fromisoformat(value)
    return Reviewed(endpoint, State(**{name: stored[name] for name in _STATE}))


def _carry_out(db: Database, endpoint: Endpoint, step: Step, now: datetime) -> tuple[Endpoint, Step]:
    """Store the step's jobs, and turn the endpoint off if it says so. Each happens about once in an outage."""
    params = {"tenant": endpoint.tenant_id, "id": endpoint.id, "now": now}
    for job in step.healing_jobs:
        db.run(
            "INSERT INTO authwire.jobs (tenant_id, kind, endpoint_id, state, created_at)"
            " VALUES (%(tenant)s, 'healing', %(id)s, %(state)s::jsonb, %(now)s)",
            **params,
            state=json.dumps(job),
        )
    if step.turn_off and db.run(_TURN_OFF, **params, reason=step.turn_off, updated_at=endpoint.updated_at):
        step = rules.turned_off(step, endpoint, db.all(_UNFINISHED_HEALING, **params), now)
        return replace(endpoint, is_active=False, paused_at=now), step
    return endpoint, step
