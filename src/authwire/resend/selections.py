"""The request for a bulk replay: which failed and cancelled deliveries it chooses, and how many they are."""

from dataclasses import asdict
from datetime import datetime
from typing import Literal

from pydantic import Field

from authwire import jobs
from authwire.db.database import Scope
from authwire.operation import Operation
from authwire.resend import bulk_replay
from authwire.resend.bulk_replay import Plan
from authwire.search import deliveries, erased
from authwire.search.listing import Filters
from authwire.values.models import Id, View


class Selection(Filters):
    webhook_id: Id | None = Field(None, description="Only deliveries to this endpoint.")
    status: Literal["failed", "cancelled"] | None = Field(
        None, description="Only those with this status. The default is both."
    )
    dry_run: bool = Field(False, description="If true, the deliveries are only counted.")


class Replays(View):
    count: int = Field(description="How many deliveries were chosen.")


def replay(op: Operation, selection: Selection) -> Replays:
    count, planned = _plan(op.db, selection, op.runtime.clock.now())
    if not selection.dry_run:
        with op.commit() as tx:
            if count:
                jobs.start(op.runtime, tx, bulk_replay.KIND, jobs.Job(asdict(planned)))
    return Replays(count=count)


def _plan(db: Scope, selection: Selection, now: datetime) -> tuple[int, Plan]:
    statuses: list[str] = [selection.status] if selection.status else ["failed", "cancelled"]
    endpoint_id = selection.webhook_id or db.visibility.endpoint_id
    where, params = deliveries.conditions(db, selection, endpoint_id)
    # The job knows neither the search text nor the caller, so what only those choose is all found now.
    finds_all = selection.q or (db.visibility.is_outsider and not endpoint_id)
    place = "SELECT json_build_object('created_at', created_at, 'seq', seq) FROM"
    (row,) = db.all(
        f"""
        WITH chosen AS MATERIALIZED (
            SELECT d.id, d.created_at, d.seq FROM authwire.deliveries d
            WHERE {where} AND d.status IN ('failed', 'cancelled') AND d.status = ANY (%(statuses)s)
              AND d.target_id = ANY (ARRAY(
                  SELECT id FROM authwire.endpoints WHERE tenant_id = %(tenant)s AND is_active))
              AND (SELECT {erased.can_be_sent()} FROM authwire.outbound_events e WHERE e.id = d.event_id)
        ), first AS MATERIALIZED (SELECT * FROM chosen ORDER BY created_at, seq LIMIT %(limit)s)
        SELECT (SELECT count(*) FROM chosen), ARRAY(SELECT id::text FROM first ORDER BY created_at, seq) AS found,
               ({place} first ORDER BY created_at DESC, seq DESC LIMIT 1) AS reached,
               ({place} chosen ORDER BY created_at DESC, seq DESC LIMIT 1) AS last
        """,
        **params,
        statuses=statuses,
        limit=None if finds_all else jobs.SLICE,
    )
    return row.pop("count"), Plan(now.isoformat(), statuses, endpoint_id, selection.types(), **row)
