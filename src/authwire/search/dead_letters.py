"""Events that have a failed delivery, in the snake_case shape of `/api/v2/failed-events`."""

from pydantic import ConfigDict, Field

from authwire.db.plans import by_index
from authwire.operation import Operation
from authwire.search import subjects
from authwire.search.erased import Withholding
from authwire.values.models import Customer, Id, Query, Timestamp, View


class DeadLetterQuery(Query):
    model_config = ConfigDict(alias_generator=None)

    page: int = Field(0, ge=0, le=1_000_000, description="The page's number, from 0.")
    per_page: int = Field(50, ge=1, le=200, description="How many events a page holds.")
    include_totals: bool = Field(False, description="If true, the answer's `length` counts the events of all pages.")
    customer: Customer | None = Field(None, description="Only the failures at this customer's endpoints.")


class DeadLetter(Withholding):
    """An event that has a failed delivery. If it has several, this describes the one that failed last."""

    model_config = ConfigDict(alias_generator=None)

    id: Id = Field(description="The event's id.")
    tenant_id: str
    event_type: str
    aggregate_id: str
    retry_count: int = Field(description="How many attempts the delivery made.")
    dead_lettered_at: Timestamp = Field(description="When the delivery was given up.")
    final_error: str = Field(description="Why it last failed.")
    webhook_id: Id | None = Field(description="The endpoint's id, or null for one of the deployer's destinations.")
    webhook_url: str | None
    user_id: str | None
    email: str | None
    erased: bool = Field(description="Whether the event's personal data has been erased.")


class DeadLetters(View):
    events: list[DeadLetter]
    start: int = Field(description="How many events come before this page.")
    limit: int = Field(description="The `per_page` that was used.")
    length: int = Field(description="How many events this page has, or with `include_totals`, all pages.")


_PAGE = f"""
    SELECT e.id, e.tenant_id, e.event_type, e.aggregate_id, last.attempt_count AS retry_count,
           last.failed_at AS dead_lettered_at, last.error AS final_error, {subjects.COLUMNS},
           CASE WHEN last.destination IS NULL THEN last.target_id END AS webhook_id,
           (SELECT url FROM authwire.endpoints WHERE id = last.target_id) AS webhook_url
    FROM (
        SELECT d.* FROM authwire.deliveries d
        WHERE d.tenant_id = %(tenant)s AND d.status = 'failed'
          AND (%(customer)s::text IS NULL OR d.customer = %(customer)s) AND NOT EXISTS (
            SELECT FROM authwire.deliveries o WHERE o.event_id = d.event_id AND o.status = 'failed'
              AND (%(customer)s::text IS NULL OR o.customer = %(customer)s)
              AND (o.failed_at, o.id) > (d.failed_at, d.id) OFFSET 0)
        ORDER BY d.failed_at DESC, d.id DESC OFFSET %(start)s LIMIT %(limit)s
    ) AS last JOIN authwire.outbound_events e ON e.id = last.event_id
    ORDER BY last.failed_at DESC, last.id DESC
"""


def page(op: Operation, query: DeadLetterQuery) -> DeadLetters:
    db, start = op.db, query.page * query.per_page
    with by_index(op.runtime.db):
        rows = db.all(_PAGE, start=start, limit=query.per_page, customer=query.customer)
    length = len(rows)
    if query.include_totals:
        # By `event_seq`, which is in the index of failures, so that no delivery is read and nothing is sorted.
        length = db.value(
            "SELECT count(*) FROM (SELECT DISTINCT event_seq FROM authwire.deliveries"
            " WHERE tenant_id = %(tenant)s AND status = 'failed'"
            " AND (%(customer)s::text IS NULL OR customer = %(customer)s)) AS failed",
            customer=query.customer,
        )
    events = [DeadLetter.model_validate(row) for row in rows]
    return DeadLetters(events=events, start=start, limit=query.per_page, length=length)
