"""Endpoints and their deliveries."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.routing import route
from authwire.endpoints import registry, samples
from authwire.endpoints.models import (
    EndpointChange,
    EndpointDraft,
    EndpointQuery,
    EndpointView,
    NewEndpoint,
)
from authwire.history import deliveries, replay
from authwire.infra.pages import Page
from authwire.operation import Operation

_ONE = "/api/admin/webhooks/{webhook_id}"


@route("POST", "/api/admin/webhooks", status=201)
def create_webhook(op: Operation, body: EndpointDraft) -> NewEndpoint:
    """Register an endpoint. Without a `secret`, one is generated and shown only in this answer."""
    return registry.create(op, body)


@route("GET", "/api/admin/webhooks")
def list_webhooks(op: Operation, query: EndpointQuery) -> Page[EndpointView]:
    """List endpoints."""
    return registry.page(op, query)


@route("GET", _ONE)
def get_webhook(op: Operation, webhook_id: str) -> EndpointView:
    """Read an endpoint."""
    return registry.get(op, webhook_id)


@route("PATCH PUT", _ONE, errors=(409,))
def change_webhook(op: Operation, webhook_id: str, body: EndpointChange) -> EndpointView:
    """Change the fields given. A new `secret` starts an overlap; turning it off cancels waiting deliveries."""
    return registry.update(op, webhook_id, body)


@route("DELETE", _ONE, status=204)
def delete_webhook(op: Operation, webhook_id: str) -> None:
    """Delete an endpoint, and cancel its waiting deliveries."""
    registry.delete(op, webhook_id)


@route("GET", f"{_ONE}/deliveries")
def list_webhook_deliveries(
    op: Operation, webhook_id: str, query: deliveries.DeliveryQuery
) -> Page[deliveries.Delivery]:
    """List an endpoint's deliveries, newest first."""
    registry.row_of(op.db, webhook_id)
    return deliveries.of_endpoint(op.db, webhook_id, query)


@route("POST", f"{_ONE}/recover", status=202, errors=(409,))
def recover_webhook(op: Operation, webhook_id: str, body: replay.Span) -> replay.Recovery:
    """Send every subscribed event of a time span that the endpoint has not acknowledged."""
    return replay.recover(op, webhook_id, body)


@route("POST", f"{_ONE}/test")
def send_test_webhook(op: Operation, webhook_id: str, body: samples.TestRequest) -> samples.TestResult:
    """Send a signed sample now, and return the attempt."""
    return samples.send(op, webhook_id, body)


@route("GET", "/api/admin/deliveries/{delivery_id}")
def get_delivery(op: Operation, delivery_id: str) -> deliveries.DeliveryDetail:
    """Read a delivery, with its body."""
    return deliveries.get(op.db, delivery_id)


@route("POST", "/api/admin/deliveries/{delivery_id}/replay", status=202, errors=(409,))
def replay_delivery(op: Operation, delivery_id: str) -> deliveries.DeliveryDetail:
    """Send a delivery again now, and start its schedule again."""
    replay.replay_delivery(op, delivery_id)
    return deliveries.get(op.db, delivery_id)
