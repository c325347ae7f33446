"""Deliveries and their attempts, as an operator reads them."""

from pydantic import Field

from authwire.db import pages, routines
from authwire.db.database import Row, Scope
from authwire.endpoints import templates
from authwire.endpoints.models import AttemptView, Status
from authwire.infra.errors import NotFound
from authwire.outbox import store
from authwire.search import listing, subjects, text
from authwire.search.erased import Withholding
from authwire.search.listing import Filters, Walk
from authwire.values.models import Id, Timestamp


class Delivery(Withholding):
    """The task of getting one event to one endpoint."""

    id: Id
    event_id: Id
    event_type: str
    webhook_id: Id | None = Field(description="The endpoint's id, or null for one of the deployer's destinations.")
    webhook_url: str | None
    webhook_description: str | None
    destination: str | None = Field(description="The name of the deployer's destination, if it goes to one.")
    customer: str | None = Field(description="The customer whose endpoint it goes to, if any.")
    aggregate_id: str
    user_id: str | None = Field(description="The user whom the event is about, if any.")
    email: str | None = Field(description="That user's email, or the one in the event's data.")
    erased: bool = Field(description="Whether its event has been erased.")
    status: Status
    next_retry_at: Timestamp | None = Field(description="When the next retry is due. It is null while it is held.")
    is_held: bool = Field(description="Whether it is unfinished and its endpoint is held, so that it waits.")
    waiting_for: Id | None = Field(
        description="At an `ordered` endpoint, the unfinished delivery of an earlier event that this one waits for."
    )
    error: str | None = Field(description="Why it last failed, or could not be attempted.")
    created_at: Timestamp
    attempts: list[AttemptView]


class DeliveryDetail(Delivery):
    body: str | None = Field(description="The request's body, before any change by the deployer's invoker.")


class DeliveryQuery(Filters, pages.PageQuery):
    status: Status | None = Field(None, description="Only deliveries with this status.")


class TenantQuery(DeliveryQuery):
    webhook_id: Id | None = Field(None, description="Only deliveries to this endpoint.")


_JOINS = """JOIN authwire.outbound_events e ON e.id = d.event_id LEFT JOIN authwire.endpoints w ON w.id = d.target_id"""
_COLUMNS = f"""
    d.id, d.seq, d.event_id, d.destination, d.customer, d.status, d.created_at, d.error,
    e.event_type, e.aggregate_id, {subjects.COLUMNS},
    CASE WHEN d.destination IS NULL THEN d.target_id END AS webhook_id,
    w.url AS webhook_url, w.description AS webhook_description, w.format,
    d.due_at IS NOT NULL AND w.is_held IS TRUE AS is_held,
    CASE WHEN d.status = 'retrying' AND w.is_held IS NOT TRUE
         THEN nullif(d.due_at, authwire.parked()) END AS next_retry_at,
    CASE WHEN d.due_at = authwire.parked() OR d.due_at IS NOT NULL AND w.ordered
         THEN (SELECT * FROM {routines.name("blocker")}(d)) END AS waiting_for,
    (SELECT coalesce(json_agg(a ORDER BY a.number), '[]')
     FROM authwire.attempts a WHERE a.delivery_id = d.id) AS attempts
"""


def get(db: Scope, delivery_id: str) -> DeliveryDetail:
    row = db.one(
        f"SELECT {_COLUMNS}, w.template FROM authwire.deliveries d {_JOINS}"
        " WHERE d.tenant_id = %(tenant)s AND d.id = %(id)s AND visible.delivery(d)",
        id=delivery_id,
    )
    if not row:
        raise NotFound("There is no such delivery")
    event = store.get(db, row["event_id"])
    try:
        body = templates.body(event, row["format"], row["template"]).decode() if row["format"] else None
    except Exception:  # the delivery's `error` says why, and that must stay readable
        body = None
    return DeliveryDetail.model_validate({**row, "body": body})


def page(
    db: Scope, query: DeliveryQuery, *, endpoint_id: str | None = None, event_id: str | None = None
) -> pages.Page[Delivery]:
    select = f"SELECT lead, {_COLUMNS} FROM found JOIN authwire.deliveries d USING (id) {_JOINS}"
    walk = _walk(db, query, endpoint_id or db.visibility.endpoint_id, event_id)
    return walk.newest(db, select, query, Delivery.model_validate)


def conditions(db: Scope, filters: Filters, endpoint_id: str | None) -> tuple[str, Row]:
    """SQL for whether these filters choose the delivery `d`, and its parameters."""
    where, params = filters.span("d.created_at")
    params |= {"endpoint_id": endpoint_id, "types": filters.types(), "customer": filters.customer}
    if filters.customer:
        where.append("d.customer = %(customer)s")
    if endpoint_id:
        where.append("d.target_id = %(endpoint_id)s")
    if params["types"]:
        where.append("(SELECT event_type FROM authwire.outbound_events WHERE id = d.event_id) = ANY (%(types)s)")
    if filters.q is not None:
        found = text.find(db, filters.q)
        where.append("d.id = %(delivery_id)s" if found.delivery_id else f"d.event_id = ANY ({found.events})")
        params |= found.params | {"delivery_id": found.delivery_id}
    return " AND ".join(["d.tenant_id = %(tenant)s", "visible.delivery(d)", *where]), params


def _walk(db: Scope, query: DeliveryQuery, endpoint_id: str | None, event_id: str | None) -> Walk:
    where, params = conditions(db, query, endpoint_id)
    params |= {"status": query.status, "event_id": event_id}
    if event_id:
        where += " AND d.event_id = %(event_id)s"
    if query.status:
        where += " AND d.status = %(status)s"
    if query.status in ("pending", "retrying"):
        where += " AND d.relay_at IS NOT NULL"  # true of them all, and lets Postgres use the backlog's index

    are_few, has_span = event_id or query.q, query.since or query.until
    is_narrow = are_few or has_span or query.customer or db.visibility.customer
    if params["types"] and not is_narrow and query.status in (None, "succeeded"):
        each_type, named = listing.each_type(params["types"])
        source = "authwire.outbound_events e JOIN authwire.deliveries d ON d.event_id = e.id"
        sources = [f"{source} WHERE e.tenant_id = %(tenant)s AND {one} AND {where}" for one in each_type]
        return Walk("d.id", "d.seq", sources, params | named, "e.seq")
    lead = None if are_few or (endpoint_id and not has_span) else "d.created_at"
    return Walk("d.id", "d.seq", [f"authwire.deliveries d WHERE {where}"], params, lead, leads_by_time=True)
