"""Where an event went, and why each other endpoint never got it. Endpoints of other customers are left out."""

from typing import Literal

from pydantic import Field

from authwire.db import pages, routines
from authwire.db.database import Row, Scope
from authwire.endpoints import filters
from authwire.endpoints.models import Status
from authwire.events.pattern_document import Document
from authwire.outbox import store
from authwire.values.models import Id, View

Outcome = Literal[Status, "created_later", "not_subscribed", "filtered", "inactive"]


class Routing(View):
    """What became of an event at one endpoint."""

    webhook_id: Id
    outcome: Outcome = Field(description="The delivery's status, or why there is none, judged by today's settings.")
    delivery_id: Id | None
    url: str = Field(description="The endpoint's URL.")
    description: str | None = Field(description="The endpoint's description.")


def page(db: Scope, event_id: str, query: pages.PageQuery) -> pages.Page[Routing]:
    event = store.get(db, event_id)
    document = filters.document(event)
    select = f"""
        SELECT w.seq, w.id AS webhook_id, w.url, w.description, w.is_active, w.filter, d.delivery_id, d.status,
               w.created_at > e.occurred_at AS is_later,
               {routines.name("is_owed")}(w, e.event_type, e.aggregate_id, e.customer, e.audience) AS is_owed,
               EXISTS (SELECT FROM authwire.unrouted_events WHERE event_id = %(id)s) AS is_unrouted
        FROM (
            SELECT event_type, aggregate_id, occurred_at, customer, audience FROM authwire.outbound_events
            WHERE id = %(id)s
        ) AS e, authwire.endpoints w LEFT JOIN (
            SELECT id AS delivery_id, target_id, status FROM authwire.deliveries WHERE event_id = %(id)s
        ) AS d ON d.target_id = w.id
        WHERE w.tenant_id = %(tenant)s AND w.deleted_at IS NULL AND visible.endpoint(w)
          AND (w.customer IS NULL OR w.customer = %(customer)s) AND (e.audience IS NULL
               OR authwire.may_receive(w.id, w.customer, w.tenant_id, e.event_type, e.customer, e.audience))
    """
    return pages.fetch(
        db,
        select,
        query,
        lambda row: Routing.model_validate({**row, "outcome": row["status"] or _without_delivery(document, row)}),
        id=event_id,
        customer=event.customer,
    )


def _without_delivery(event: Document, endpoint: Row) -> Outcome:
    is_wanted = endpoint["is_owed"] and (endpoint["filter"] is None or filters.passes(event, endpoint["filter"]))
    if is_wanted and endpoint["is_active"] and endpoint["is_unrouted"]:
        return "pending"
    if endpoint["is_later"]:
        return "created_later"
    if not endpoint["is_owed"]:
        return "not_subscribed"
    return "inactive" if is_wanted else "filtered"
