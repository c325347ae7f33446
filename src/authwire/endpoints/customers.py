"""The customers that have endpoints. A customer is only a label, so all that is known of one comes from those."""

from typing import Literal

from pydantic import Field

from authwire.db import pages
from authwire.db.database import Row, Scope
from authwire.db.plans import by_index
from authwire.endpoints import registry
from authwire.operation import Commit, Operation
from authwire.values.models import View

# One row for each failing endpoint of a customer. It starts from the failures, so the healthy endpoints cost nothing.
_FAILING = """
    SELECT w.customer FROM authwire.endpoint_health h, LATERAL (
        SELECT * FROM authwire.endpoints WHERE id = h.endpoint_id OFFSET 0) AS w
    WHERE h.tenant_id = %(tenant)s AND h.failing_since IS NOT NULL
      AND w.customer IS NOT NULL AND w.deleted_at IS NULL AND w.is_active AND NOT w.is_held
    UNION ALL
    SELECT customer FROM (
        SELECT customer FROM authwire.endpoints
        WHERE tenant_id = %(tenant)s AND deleted_at IS NULL AND disabled_reason IS NOT NULL OFFSET 0) AS disabled
    WHERE customer IS NOT NULL
"""
_ALL = """
    SELECT customer FROM authwire.endpoints
    WHERE tenant_id = %(tenant)s AND deleted_at IS NULL AND customer IS NOT NULL
"""
_PAGE = """
    SELECT id, counts.* FROM (
        SELECT DISTINCT customer COLLATE "C" AS id FROM ({among}) AS among
        WHERE customer COLLATE "C" > %(after)s AND starts_with(customer COLLATE "C", %(prefix)s) ORDER BY 1 OFFSET 0
    ) AS found, LATERAL (
        SELECT count(*) AS endpoints, count(*) FILTER (
            WHERE w.disabled_reason IS NOT NULL OR w.is_active AND NOT w.is_held
              AND (SELECT failing_since FROM authwire.endpoint_health WHERE endpoint_id = w.id) IS NOT NULL) AS failing
        FROM authwire.endpoints w
        WHERE w.tenant_id = %(tenant)s AND w.deleted_at IS NULL AND w.customer COLLATE "C" = found.id) AS counts
    WHERE {wanted} ORDER BY id LIMIT %(limit)s
"""
# Each order is read in parts, one after the other. A cursor holds the part's number and the last id.
_PARTS = {
    "id": [_PAGE.format(among=_ALL, wanted="true")],
    "failing": [_PAGE.format(among=_FAILING, wanted="failing > 0"), _PAGE.format(among=_ALL, wanted="failing = 0")],
}


class CustomerQuery(pages.PageQuery):
    q: str = Field("", max_length=255, description="Only customers whose id starts with this, in the same case.")
    order: Literal["id", "failing"] = Field(
        "id", description="With `failing`, those that have a failing endpoint come first."
    )


class CustomerView(View):
    """A customer that has an endpoint."""

    id: str
    endpoints: int = Field(description="How many endpoints it has.")
    failing: int = Field(
        description="How many of them have failed since their last success, or were turned off for failing."
    )


def page(op: Operation, query: CustomerQuery) -> pages.Page[CustomerView]:
    parts, first, after = _PARTS[query.order], 0, ""
    if query.cursor:
        found = pages.decode_cursor(query.cursor, rf"([0-{len(parts) - 1}]):([^\0]+)")
        first, after = int(found[1]), found[2]
    rows: list[Row] = []
    with by_index(op.runtime.db):
        for number in range(first, len(parts)):
            if room := query.limit + 1 - len(rows):
                more = op.db.all(parts[number], after=after, prefix=query.q, limit=room)
                rows += [row | {"part": number} for row in more]
            after = ""
    return pages.of(rows, query.limit, CustomerView.model_validate, lambda row: f"{row['part']}:{row['id']}")


def failing(op: Operation, most: int) -> list[str]:
    """The customer of each failing endpoint, for up to so many endpoints."""
    with by_index(op.runtime.db):
        return [row["customer"] for row in op.db.all(f"{_FAILING} LIMIT %(most)s", most=most)]


def endpoint_ids(db: Scope, customer: str) -> list[str]:
    rows = db.all(
        "SELECT id FROM authwire.endpoints"
        " WHERE tenant_id = %(tenant)s AND customer = %(customer)s AND deleted_at IS NULL ORDER BY seq",
        customer=customer,
    )
    return [row["id"] for row in rows]


def delete(op: Operation, tx: Commit, customer: str) -> int:
    """Delete its endpoints and links. Returns how many there were."""
    registry.lock_owner(tx, customer)
    links = tx.run(
        "DELETE FROM authwire.portal_links WHERE tenant_id = %(tenant)s AND customer = %(customer)s", customer=customer
    )
    return links + sum(registry.remove(op, tx, each) for each in endpoint_ids(tx, customer))
