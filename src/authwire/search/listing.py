"""Pages of events and deliveries. The tables are long, so each list follows an index that suits its filters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

from pydantic import Field

from authwire.db import pages
from authwire.db.database import Row, Scope
from authwire.infra.errors import ValidationError
from authwire.values.models import Customer, Input, Timestamp

T = TypeVar("T")
LEAD = r"-?\d{1,17}"  # the pattern of a `Walk`'s lead in a cursor


class Filters(Input):
    """What events, deliveries and a bulk replay are all chosen by."""

    type: str | None = Field(None, max_length=4096, description="An event type, or several with commas between them.")
    since: Timestamp | None = Field(None, description="The earliest time to include.")
    until: Timestamp | None = Field(None, description="The latest time to include.")
    customer: Customer | None = Field(
        None, description="Only this customer's events, or the deliveries to this customer's endpoints."
    )
    q: str | None = Field(
        None, max_length=400, description="A whole email, or the id of an event, an aggregate, a user or a delivery."
    )

    def types(self) -> list[str]:
        types = sorted({each.strip() for each in (self.type or "").split(",")} - {""})
        if self.type is not None and not types:
            raise ValidationError("type: names no event type")
        return types

    def span(self, column: str) -> tuple[list[str], Row]:
        """The conditions on a time, which include both ends, and their parameters."""
        if self.since and self.until and self.until < self.since:
            raise ValidationError("until: is before since")
        conditions = [f"{column} >= %(since)s"] if self.since else []
        if self.until:  # answers show milliseconds, and a time that was copied from one must find its row
            conditions.append(f"{column} < date_trunc('milliseconds', %(until)s::timestamptz) + interval '1 ms'")
        return conditions, {"since": self.since, "until": self.until}


def each_type(types: list[str]) -> tuple[list[str], Row]:
    """A condition on the event `e` for each type, since only a plain `=` lets their index give a page's order."""
    params = {f"type_{place}": name for place, name in enumerate(types)}
    return [f"e.event_type = %({name})s" for name in params], params


@dataclass(frozen=True)
class Walk:
    """A way to read a table page by page, in the order of one of its indexes.

    `id`, `seq` and `lead` are SQL expressions. Rows are ordered by `seq`, or if there is a `lead`, by that first. A
    cursor holds both values. With `leads_by_time` the lead is a time, which the cursor holds in microseconds.
    """

    id: str
    seq: str
    sources: Sequence[str]  # what follows FROM, ending in a WHERE clause. Several are read apart, and merged
    params: Row
    lead: str | None = None
    leads_by_time: bool = False

    def rows(
        self, db: Scope, select: str, *, after: Row | None, limit: int, newest_first: bool, **more: object
    ) -> list[Row]:
        """`select` joins its table to `found` by `id`. `after` has the `seq` and `lead` of the last row shown."""
        beyond, direction = ("<", "DESC") if newest_first else (">", "ASC")
        seq, lead = self.seq, self.lead
        order = f"ORDER BY {f'lead {direction}, ' if lead else ''}place {direction}"
        where, shown = f"{seq} {beyond} %(after_seq)s", "lead"
        if lead:
            last = "%(after_lead)s"
            if self.leads_by_time:
                last = "timestamptz 'epoch' + (%(after_lead)s || ' microseconds')::interval"
                shown = "(extract(epoch FROM lead) * 1000000)::bigint"
            where = f"{lead} {beyond}= {last} AND ({lead}, {seq}) {beyond} ({last}, %(after_seq)s)"
        found = " UNION ALL ".join(
            f"(SELECT {self.id} AS id, {seq} AS place, {lead or 'NULL::bigint'} AS lead FROM {source}"
            f" AND {where if after else 'true'} {order} LIMIT %(limit)s)"
            for source in self.sources
        )
        return db.all(
            f"""
            WITH found AS MATERIALIZED (
                SELECT id, {shown} AS lead, place
                FROM (SELECT * FROM ({found}) AS each {order} LIMIT %(limit)s) AS first)
            {select} {order}
            """,
            **self.params,
            **more,
            after_seq=after and after["seq"],
            after_lead=after and after["lead"],
            limit=limit,
        )

    def by_seq(self) -> Self:
        """The same walk without its lead. The cursors of an earlier release have none."""
        return replace(self, lead=None)

    def newest(self, db: Scope, select: str, query: pages.PageQuery, build: Callable[[Row], T]) -> pages.Page[T]:
        walk, after = self, None
        if query.cursor:
            match = pages.decode_cursor(query.cursor, rf"(\d{{1,18}})(?:@({LEAD}))?")
            after = {"seq": int(match[1]), "lead": match[2] and int(match[2])}
            walk = self if match[2] else self.by_seq()
        rows = walk.rows(db, select, after=after, limit=query.limit + 1, newest_first=True)
        return pages.of(
            rows, query.limit, build, lambda row: f"{row['seq']}@{row['lead']}" if walk.lead else row["seq"]
        )
