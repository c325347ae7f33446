"""Whether a tenant's webhooks are well: attempts over time, what is outstanding, and what needs attention."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Literal, get_args

from pydantic import Field

from authwire.db import old_snapshots
from authwire.endpoints import customers, health, registry
from authwire.infra.clock import iso
from authwire.infra.errors import ValidationError
from authwire.operation import Operation
from authwire.stats import attempt_series, faults, invalid_schemas, missing_customers, outstanding, watches
from authwire.stats.outstanding import Backlog, Held, Outstanding
from authwire.values.models import Customer, Id, Query, Timestamp, View

_DEFAULT_SPAN = timedelta(hours=24)
_EPOCH = datetime.fromtimestamp(0, UTC)
_LONG_WAIT_SECONDS = 300
_MOST_FAILING = 100  # of customers' endpoints are counted

# Most urgent first.
Kind = Literal[
    "internal_fault",
    "hook_failing",
    "endpoint_disabled",
    "endpoint_failing",
    "customers_failing",
    "broken_watch",
    "unpublished",
    "backlog",
    "dead_letters",
    "invalid_schema",
    "missing_customer",
    "long_transaction",
    "hook_degraded",
    "endpoint_degraded",
]
_DISABLED = {"failing": "it kept failing", "gone": "it answered 410 Gone"}


class StatsQuery(Query):
    since: Timestamp | None = Field(None, description="The start of the span. The default is 24 hours before `until`.")
    until: Timestamp | None = Field(None, description="The end of the span. The default is now.")
    webhook_id: Id | None = Field(None, description="Counts only this endpoint.")
    customer: Customer | None = Field(None, description="Counts only the endpoints that this customer has now.")


class Concern(View):
    """Something that needs attention."""

    kind: Kind
    message: str = Field(description="A sentence for people to read.")
    webhook_id: Id | None = Field(None, description="The endpoint that it is about, if any.")
    hook_id: Id | None = Field(None, description="The hook that it is about, if any.")


class Stats(attempt_series.Series):
    backlog: Backlog
    held: Held
    dead_letters: int = Field(description="How many deliveries are failed now, whatever the span.")
    dead_letters_capped: bool = Field(description="Whether there are more than `deadLetters`.")
    attention: list[Concern] = Field(description="What is wrong now, most urgent first.")


def read(op: Operation, query: StatsQuery, of_hooks: list[Concern]) -> Stats:
    now = op.now()
    since, until = _span(query, now)
    ids = _chosen_endpoints(op, query)
    left = outstanding.read(op, ids, now)
    concerns = [*of_hooks, *_of_endpoints(op, ids, now), *_of_outstanding(left, query.webhook_id, now)]
    concerns += _of_authwire(op, ids, query.webhook_id)
    if ids is None:
        concerns += _of_customers(op)
        concerns += (Concern(kind="invalid_schema", message=each) for each in invalid_schemas.describe(op.db))
        concerns += (Concern(kind="broken_watch", message=each) for each in watches.faults(op.runtime.db, op.tenant.id))
        concerns += (Concern(kind="missing_customer", message=each) for each in missing_customers.describe(op.db, now))
    return Stats(
        **dict(attempt_series.read(op.db, ids, since, until, now)),
        backlog=left.backlog,
        held=left.held,
        dead_letters=left.dead_letters,
        dead_letters_capped=left.dead_letters_capped,
        attention=sorted(concerns, key=lambda concern: get_args(Kind).index(concern.kind)),
    )


def _chosen_endpoints(op: Operation, query: StatsQuery) -> list[str] | None:
    """None stands for the whole tenant."""
    if query.webhook_id:
        owner = registry.row_of(op.db, query.webhook_id)["customer"]
        return [query.webhook_id] if query.customer in (None, owner) else []
    return customers.endpoint_ids(op.db, query.customer) if query.customer else None


def _span(query: StatsQuery, now: datetime) -> tuple[datetime, datetime]:
    until = query.until or max(now + timedelta(milliseconds=1), query.since or now)  # so that it includes now
    if query.since and query.since > until:
        raise ValidationError("since: must not be after `until`")
    return query.since or max(until, _EPOCH + _DEFAULT_SPAN) - _DEFAULT_SPAN, until


def _of_endpoints(op: Operation, ids: list[str] | None, now: datetime) -> Iterator[Concern]:
    """Of these endpoints, or else of the company's. One that an operator holds or turned off needs no attention."""
    chosen = "w.customer IS NULL" if ids is None else "w.id = ANY (%(ids)s::uuid[])"
    rows = op.db.all(
        f"""
        SELECT w.id, w.url, w.description, w.is_active, w.disabled_reason, {health.COLUMNS} FROM authwire.endpoints w
        WHERE w.tenant_id = %(tenant)s AND w.deleted_at IS NULL AND {chosen}
          AND ((w.is_active AND NOT w.is_held) OR w.disabled_reason IS NOT NULL)
        ORDER BY w.seq
        """,
        ids=ids,
        now=now,
    )
    for row in rows:
        name = f"{row['description']} ({row['url']})" if row["description"] else row["url"]
        found = health.of(row)
        share = f"{found.failures:,} of {_many(found.attempts, 'attempt', 'attempts')} failed in the last 24 hours"
        if not row["is_active"]:
            message = f"{name} was turned off because {_DISABLED[row['disabled_reason']]}."
            yield Concern(kind="endpoint_disabled", message=message, webhook_id=row["id"])
        elif found.state == "failing":
            cause = share if found.failures else "its latest delivery has not succeeded"
            yield Concern(kind="endpoint_failing", message=f"{name} is failing: {cause}.", webhook_id=row["id"])
        elif found.state == "degraded" and found.failures:
            yield Concern(kind="endpoint_degraded", message=f"{name} is degraded: {share}.", webhook_id=row["id"])


def _of_customers(op: Operation) -> Iterator[Concern]:
    """One concern for them all, since some of a company's many customers are always failing."""
    if owners := customers.failing(op, _MOST_FAILING + 1):
        count = min(len(owners), _MOST_FAILING)
        endpoints = _many(count, "customer's endpoint is", "customers' endpoints are", len(owners) > count)
        names = sorted(set(owners))
        named = ", ".join(names[:5]) + " and others" * (len(names) > 5)
        yield Concern(kind="customers_failing", message=f"{endpoints} failing: {named}.")


def _of_authwire(op: Operation, ids: list[str] | None, endpoint_id: str | None) -> Iterator[Concern]:
    if found := faults.of_tenant(op.runtime, op.tenant.id, ids):
        yield Concern(kind="internal_fault", message=found.describe(), webhook_id=endpoint_id)
    if ids is None and old_snapshots.holders(op.runtime.db):
        yield Concern(kind="long_transaction", message=old_snapshots.EFFECT)


def _of_outstanding(left: Outstanding, endpoint_id: str | None, now: datetime) -> Iterator[Concern]:
    if left.unpublished_since and (now - left.unpublished_since).total_seconds() >= _LONG_WAIT_SECONDS:
        message = f"Events from as early as {iso(left.unpublished_since)} have not been published to the topic."
        yield Concern(kind="unpublished", message=message)
    backlog = left.backlog
    if backlog.age_seconds and backlog.age_seconds >= _LONG_WAIT_SECONDS:
        waiting = _many(backlog.count, "delivery or event is", "deliveries or events are", backlog.is_capped)
        message = f"{waiting} waiting, the oldest for {_lasting(backlog.age_seconds)}."
        yield Concern(kind="backlog", message=message, webhook_id=endpoint_id)
    if left.dead_letters:
        dead = _many(left.dead_letters, "delivery has", "deliveries have", left.dead_letters_capped)
        yield Concern(kind="dead_letters", message=f"{dead} run out of attempts.", webhook_id=endpoint_id)


def _many(count: int, one: str, several: str, is_capped: bool = False) -> str:
    return f"{'More than ' if is_capped else ''}{count:,} {one if count == 1 else several}"


def _lasting(seconds: int) -> str:
    return f"{seconds // 60} minutes" if seconds < 7200 else f"{seconds // 3600:,} hours"
