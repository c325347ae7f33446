"""A signed sample, sent by the API itself, so that an operator sees the result at once."""

import time

from pydantic import Field

from authwire.db import routines
from authwire.db.database import Row
from authwire.endpoints import registry, subscriptions, templates
from authwire.endpoints.models import AttemptView
from authwire.endpoints.targets import Endpoint
from authwire.events.catalog import BUILT_IN, CATALOG
from authwire.events.model import Event
from authwire.events.snapshots import SAMPLE_ID, sample
from authwire.infra.errors import ValidationError
from authwire.operation import Operation
from authwire.outbox import event_types, store
from authwire.values import jsontext
from authwire.values.models import Input, Label, new_id
from authwire.wire.reply import Reply
from authwire.wire.request import Request

_LONGEST_SECONDS = 18  # the API promises an answer within 20, and KMS may need some of that


class TestRequest(Input):
    event_type: Label | None = Field(
        None, description="The sample's type. The default is one that the endpoint subscribes to."
    )


class TestResult(AttemptView):
    succeeded: bool = Field(description="Whether the receiver acknowledged the sample.")
    event_type: str = Field(description="The type of the sample that was sent.")


def send(op: Operation, endpoint_id: str, asked: TestRequest) -> TestResult:
    row = registry.row_of(op.db, endpoint_id)
    endpoint = Endpoint.of(row, op.tenant.settings.base_url)
    event = _sample(op, _type_to_send(op, row, asked.event_type), row["customer"])
    at, started = op.now(), time.monotonic()
    try:
        target = endpoint.open(op.runtime)
        body = templates.body(event, endpoint.format, endpoint.template)
    except ValidationError as error:
        reply = Reply(error=error.message)
    else:
        request = Request(target, event, body, new_id(), is_test=True, is_traced=not endpoint.customer)
        sender = op.runtime.sender
        reply = sender.run(sender.webhook(request, min(endpoint.timeout_seconds, _LONGEST_SECONDS)))
    return TestResult(
        number=1,
        at=at,
        status_code=reply.status,
        error=reply.error,
        response_snippet=reply.snippet,
        duration_ms=round((time.monotonic() - started) * 1000),
        succeeded=reply.ok,
        event_type=event.type,
    )


def _type_to_send(op: Operation, endpoint: Row, asked: str | None) -> str:
    """Whoever asks, a customer's endpoint is sent only a type that is `forCustomers`."""
    if not endpoint["customer"]:
        return asked or next(iter(_subscribed_types(op, endpoint["id"])), "user.created")
    offered = subscriptions.offered_to_customers(op.db)
    if asked and asked not in offered:
        raise ValidationError(f"eventType: {asked!r} is not an event type that is offered to customers")
    if not offered:
        raise ValidationError("eventType: no event type is offered to customers yet, so there is no sample to send")
    return asked or next((name for name in _subscribed_types(op, endpoint["id"]) if name in offered), offered[0])


def _subscribed_types(op: Operation, endpoint_id: str) -> list[str]:
    """The types that the endpoint is owed, by name, but with `user.created` first."""
    rows = op.db.all(
        f"""
        SELECT name FROM authwire.endpoints w, (
            SELECT unnest(%(ours)s::text[]) UNION SELECT name FROM authwire.event_types WHERE tenant_id = %(tenant)s
        ) AS known (name)
        WHERE w.tenant_id = %(tenant)s AND w.id = %(id)s AND visible.endpoint(w)
          AND {routines.name("is_owed")}(w, name, NULL, w.customer)
        ORDER BY name <> 'user.created', name COLLATE "C"
        """,
        id=endpoint_id,
        ours=list(CATALOG),
    )
    return [row["name"] for row in rows]


def _sample(op: Operation, name: str, customer: str | None) -> Event:
    event_type = event_types.find(op.db, name)
    if not event_type:
        raise ValidationError(f"eventType: {name!r} is neither built in nor registered")
    has_user = name in BUILT_IN and name not in ("invitation.created", "invitation.revoked")
    snapshot = sample(name) if has_user else None
    return Event(
        id=new_id(),
        seq=store.next_seq(op.db),
        tenant_id=op.tenant.id,
        type=name,
        aggregate_id=SAMPLE_ID,
        timestamp=op.now(),
        data_json=jsontext.dumps(event_type.example or {}).encode(),
        snapshot_json=jsontext.dumps(snapshot) if snapshot else None,
        context_json=store.describe_context(op.context(), snapshot),
        customer=customer,
    )
