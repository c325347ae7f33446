"""Events as an operator reads and filters them."""

from typing import Literal

from pydantic import Field

from authwire.db import pages
from authwire.db.database import Row, Scope
from authwire.endpoints.models import Status
from authwire.infra.errors import NotFound
from authwire.search import listing, subjects, text
from authwire.search.erased import Withholding
from authwire.search.listing import Filters, Walk
from authwire.values import jsontext
from authwire.values.models import Id, Json, Label, Timestamp

PublishStatus = Literal["pending", "published", "failed"]


class EventView(Withholding):
    """A stored event, and how far it has got."""

    id: Id = Field(description="Its requests carry this in the header `webhook-id`.")
    seq: int = Field(description="A number that rises as events are recorded.")
    event_type: str
    aggregate_id: str = Field(description="The id of the thing that the event is about.")
    customer: str | None = Field(description="The customer whose event it is, if any.")
    timestamp: Timestamp
    data: Json
    publish_status: PublishStatus = Field(description="Whether it has reached the SNS topic.")
    publish_error: str | None = Field(description="Why publishing failed.")
    status: Status = Field(
        description="The status of its least finished delivery. It is `succeeded` if the event went nowhere."
    )
    delivery_count: int = Field(description="How many deliveries it has.")
    delivery_statuses: dict[str, int] = Field(description="How many of its deliveries are in each status.")
    user_id: str | None = Field(description="The user whom it is about, if any.")
    email: str | None = Field(description="That user's email, or the one in its data.")
    erased: bool = Field(description="Whether its personal data has been erased.")


class EventQuery(Filters, pages.PageQuery):
    status: Status | None = Field(None, description="Only events whose own `status` is this.")
    delivery_status: Status | None = Field(None, description="Only events with any delivery in this status.")
    publish_status: PublishStatus | None = Field(None, description="Only events whose `publishStatus` is this.")
    aggregate_id: Label | None = Field(None, description="Only this aggregate's events. A UUID may be in either case.")
    order: Literal["oldest", "newest"] = Field(
        "oldest", description="Which come first. Only `oldest` can be followed as a feed."
    )


_DELIVERIES = "authwire.deliveries d WHERE d.event_id = e.id"
# An event has the status of its least finished delivery. Unfinished ones come first, and failures before successes.
_STATUS = f"""
    CASE WHEN EXISTS (SELECT FROM authwire.unrouted_events u WHERE u.event_id = e.id OFFSET 0) THEN 'pending'
    ELSE coalesce((
        SELECT d.status FROM {_DELIVERIES}
        ORDER BY array_position(ARRAY['retrying', 'pending', 'failed', 'cancelled'], d.status) LIMIT 1
    ), 'succeeded') END
"""
_FILTERS = {
    "status": f"{_STATUS} = %(status)s",
    "delivery_status": f"%(delivery_status)s IN (SELECT d.status FROM {_DELIVERIES} OFFSET 0)",
    "publish_status": "e.publish_status = %(publish_status)s",
    "customer": "e.customer = %(customer)s",
    "aggregate_ids": "e.aggregate_id = ANY (%(aggregate_ids)s)",
}
_EVENTS = "authwire.outbound_events e"
# Most events succeed, so the others are found from their deliveries, not by looking at every event.
_UNFINISHED_IDS = """ARRAY(
    SELECT d.event_id FROM authwire.deliveries d
    WHERE d.tenant_id = %(tenant)s AND d.status = %(rare)s AND d.relay_at IS NOT NULL
    UNION SELECT u.event_id FROM authwire.unrouted_events u WHERE u.tenant_id = %(tenant)s AND %(rare)s = 'pending')"""
# Failed and cancelled deliveries pile up for months, so they are read in the page's order, and only until it is full.
_UNDELIVERED_EVENTS = f"""(
    SELECT DISTINCT d.event_seq AS seq FROM authwire.deliveries d
    WHERE d.tenant_id = %(tenant)s AND d.status = %(rare)s ORDER BY 1 {{direction}}
) AS undelivered JOIN {_EVENTS} USING (seq)"""
_COLUMNS = f"""
    e.id, e.seq, e.event_type, e.aggregate_id, e.customer, e.occurred_at AS timestamp, e.data::text,
    e.publish_status, e.publish_error, {_STATUS} AS status, {subjects.COLUMNS},
    (SELECT coalesce(json_object_agg(status, count), '{{}}')
     FROM (SELECT d.status, count(*) FROM {_DELIVERIES} GROUP BY 1) AS each) AS delivery_statuses
"""
SELECT = f"SELECT lead, {_COLUMNS} FROM found JOIN {_EVENTS} USING (id)"  # for the `Walk` that `walk` returns


def get(db: Scope, event_id: str) -> EventView:
    row = db.one(f"SELECT {_COLUMNS} FROM {_EVENTS} WHERE e.tenant_id = %(tenant)s AND e.id = %(id)s", id=event_id)
    if not row:
        raise NotFound("There is no such event")
    return view(row)


def walk(db: Scope, query: EventQuery) -> Walk:
    """The events that a query chooses, reached through the filter that is likely to choose the fewest."""
    span, params = query.span("e.occurred_at")
    rare = next((each for each in (query.status, query.delivery_status) if each and each != "succeeded"), None)
    params |= {
        "status": query.status,
        "delivery_status": query.delivery_status,
        "publish_status": query.publish_status,
        "aggregate_ids": query.aggregate_id and subjects.id_spellings(query.aggregate_id),
        "customer": query.customer,
        "rare": rare,
        "types": (types := query.types()),
    }
    where = ["e.tenant_id = %(tenant)s", *span, *(sql for name, sql in _FILTERS.items() if params[name])]
    if query.q:
        found = text.find(db, query.q)
        where.append(f"e.id = ANY ({found.events})")
        params |= found.params
    elif rare in ("pending", "retrying"):
        where.append(f"e.id = ANY ({_UNFINISHED_IDS})")
    are_few = query.q or query.aggregate_id or query.customer or rare in ("pending", "retrying")
    if types and not (are_few or rare or span):
        each_type, named = listing.each_type(types)
        sources = [f"{_EVENTS} WHERE {' AND '.join([*where, one])}" for one in each_type]
        return Walk("e.id", "e.seq", sources, params | named)

    conditions = " AND ".join([*where, "e.event_type = ANY (%(types)s)"] if types else where)
    if rare and not are_few:
        source = _UNDELIVERED_EVENTS.format(direction="DESC" if query.order == "newest" else "ASC")
        return Walk("e.id", "undelivered.seq", [f"{source} WHERE {conditions}"], params)
    lead = "e.occurred_at" if span and not are_few else None
    return Walk("e.id", "e.seq", [f"{_EVENTS} WHERE {conditions}"], params, lead, leads_by_time=True)


def view(row: Row) -> EventView:
    count = sum(row["delivery_statuses"].values())
    return EventView.model_validate({**row, "data": jsontext.loads_exact(row["data"]), "delivery_count": count})
