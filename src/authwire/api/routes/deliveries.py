"""Deliveries, and sending them again."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.routing import route
from authwire.endpoints import registry
from authwire.history import deliveries, replay
from authwire.infra.pages import Page
from authwire.operation import Operation

_ENDPOINT = "/api/admin/webhooks/{webhook_id}"


@route("GET", f"{_ENDPOINT}/deliveries")
def list_webhook_deliveries(
    op: Operation, webhook_id: str, query: deliveries.DeliveryQuery
) -> Page[deliveries.Delivery]:
    """List an endpoint's deliveries, newest first."""
    registry.row_of(op.db, webhook_id)
    return deliveries.of_endpoint(op.db, webhook_id, query)


@route("POST", f"{_ENDPOINT}/recover", status=202, errors=(409,))
def recover_webhook(op: Operation, webhook_id: str, body: replay.Span) -> replay.Recovery:
    """Send every subscribed event of a time span that the endpoint has not acknowledged."""
    return replay.recover(op, webhook_id, body)


@route("GET", "/api/admin/deliveries/{delivery_id}")
def get_delivery(op: Operation, delivery_id: str) -> deliveries.DeliveryDetail:
    """Read a delivery, with its body."""
    return deliveries.get(op.db, delivery_id)


@route("POST", "/api/admin/deliveries/{delivery_id}/replay", status=202, errors=(409,))
def replay_delivery(op: Operation, delivery_id: str) -> deliveries.DeliveryDetail:
    """Send a delivery again now, and start its schedule again."""
    replay.replay_delivery(op, delivery_id)
    return deliveries.get(op.db, delivery_id)
