"""Deliveries and their attempts, as an operator reads them."""

from pydantic import Field

from authwire.endpoints.models import AttemptView, Status
from authwire.infra import pages, routines
from authwire.infra.database import Scope
from authwire.infra.errors import NotFound
from authwire.infra.models import Id, Timestamp, View
from authwire.outbox import store
from authwire.wire.formats import all_formats


class Delivery(View):
    id: Id
    event_id: Id
    event_type: str
    webhook_id: Id | None = Field(description="Null for a delivery to a destination.")
    destination: str | None
    status: Status
    next_retry_at: Timestamp | None
    waiting_for: Id | None = Field(
        description="At an `ordered` endpoint, the unfinished delivery of an earlier event that holds this one back."
    )
    error: str | None = Field(description="Why it last failed, or could not be attempted.")
    created_at: Timestamp
    attempts: list[AttemptView]


class DeliveryDetail(Delivery):
    body: str | None = Field(description="The request's body in the endpoint's format, before any invoker.")


class DeliveryQuery(pages.PageQuery):
    status: Status | None = None


_SELECT = f"""
    SELECT d.id, d.seq, d.event_id, d.destination, d.status, d.created_at,
           (SELECT e.event_type FROM authwire.outbound_events e WHERE e.id = d.event_id),
           (SELECT w.format FROM authwire.endpoints w WHERE w.id = d.target_id),
           CASE WHEN d.destination IS NULL THEN d.target_id END AS webhook_id,
           CASE WHEN d.status = 'retrying' THEN nullif(d.due_at, authwire.parked()) END AS next_retry_at, d.error,
           CASE WHEN d.due_at = authwire.parked()
                  OR d.due_at IS NOT NULL AND (SELECT w.ordered FROM authwire.endpoints w WHERE w.id = d.target_id)
                THEN (SELECT * FROM {routines.name("blocker")}(d)) END AS waiting_for,
           (SELECT coalesce(json_agg(a ORDER BY a.number), '[]')
            FROM authwire.attempts a WHERE a.delivery_id = d.id) AS attempts
    FROM authwire.deliveries d WHERE d.tenant_id = %(tenant)s
"""


def get(db: Scope, delivery_id: str) -> DeliveryDetail:
    row = db.one(f"{_SELECT} AND d.id = %(id)s", id=delivery_id)
    if not row:
        raise NotFound("There is no such delivery")
    event = store.get(db, row["event_id"])
    try:
        body = all_formats()[row["format"]].render(event).decode() if row["format"] else None
    except Exception:  # the delivery's `error` says why, and that must stay readable
        body = None
    return DeliveryDetail.model_validate({**row, "body": body})


def of_endpoint(db: Scope, endpoint_id: str, query: DeliveryQuery) -> pages.Page[Delivery]:
    return _page(db, "d.target_id", endpoint_id, query)


def of_event(db: Scope, event_id: str, query: DeliveryQuery) -> pages.Page[Delivery]:
    return _page(db, "d.event_id", event_id, query)


def _page(db: Scope, column: str, value: str, query: DeliveryQuery) -> pages.Page[Delivery]:
    select = f"{_SELECT} AND {column} = %(value)s AND (%(status)s::text IS NULL OR d.status = %(status)s)"
    return pages.fetch(db, select, query, Delivery.model_validate, newest_first=True, value=value, status=query.status)
