"""Endpoints and their deliveries."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.routing import route
from authwire.delivery import endpoints, history, replay, samples
from authwire.delivery.endpoint_models import (
    EndpointChange,
    EndpointDraft,
    EndpointQuery,
    EndpointView,
    NewEndpoint,
)
from authwire.infra.pages import Page
from authwire.operation import Operation

_ONE = "/api/admin/webhooks/{webhook_id}"


@route("POST", "/api/admin/webhooks", status=201)
def create_webhook(op: Operation, body: EndpointDraft) -> NewEndpoint:
    """Register an endpoint. Without a `secret`, one is generated and shown only in this answer."""
    return endpoints.create(op, body)


@route("GET", "/api/admin/webhooks")
def list_webhooks(op: Operation, query: EndpointQuery) -> Page[EndpointView]:
    """List endpoints."""
    return endpoints.page(op, query)


@route("GET", _ONE)
def get_webhook(op: Operation, webhook_id: str) -> EndpointView:
    """Read an endpoint."""
    return endpoints.get(op, webhook_id)


@route("PATCH PUT", _ONE, errors=(409,))
def change_webhook(op: Operation, webhook_id: str, body: EndpointChange) -> EndpointView:
    """Change the fields given. A new `secret` starts an overlap; turning it off cancels waiting deliveries."""
    return endpoints.update(op, webhook_id, body)


@route("DELETE", _ONE, status=204)
def delete_webhook(op: Operation, webhook_id: str) -> None:
    """Delete an endpoint, and cancel its waiting deliveries."""
    endpoints.delete(op, webhook_id)


@route("GET", f"{_ONE}/deliveries")
def list_webhook_deliveries(op: Operation, webhook_id: str, query: history.DeliveryQuery) -> Page[history.Delivery]:
    """List an endpoint's deliveries, newest first."""
    endpoints.row_of(op.db, webhook_id)
    return history.of_endpoint(op.db, webhook_id, query)


@route("POST", f"{_ONE}/recover", status=202, errors=(409,))
def recover_webhook(op: Operation, webhook_id: str, body: replay.Span) -> replay.Recovery:
    """Send every subscribed event of a time span that the endpoint has not acknowledged."""
    return replay.recover(op, webhook_id, body)


@route("POST", f"{_ONE}/test")
def send_test_webhook(op: Operation, webhook_id: str, body: samples.TestRequest) -> samples.TestResult:
    """Send a signed sample now, and return the attempt."""
    return samples.send(op, webhook_id, body)


@route("GET", "/api/admin/deliveries/{delivery_id}")
def get_delivery(op: Operation, delivery_id: str) -> history.DeliveryDetail:
    """Read a delivery, with its body."""
    return history.get(op.db, delivery_id)


@route("POST", "/api/admin/deliveries/{delivery_id}/replay", status=202, errors=(409,))
def replay_delivery(op: Operation, delivery_id: str) -> history.DeliveryDetail:
    """Send a delivery again now, and start its schedule again."""
    replay.replay_delivery(op, delivery_id)
    return history.get(op.db, delivery_id)
