"""Deliveries, and sending them again."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.routing import route
from authwire.db.pages import Page
from authwire.endpoints import registry
from authwire.identity import backfill
from authwire.operation import Operation
from authwire.resend import bulk_replay, replay
from authwire.search import deliveries

_ENDPOINT = "/api/admin/webhooks/{webhook_id}"


@route("GET", f"{_ENDPOINT}/deliveries")
def list_webhook_deliveries(
    op: Operation, webhook_id: str, query: deliveries.DeliveryQuery
) -> Page[deliveries.Delivery]:
    """List an endpoint's deliveries, newest first."""
    _require_endpoint(op, webhook_id)
    return deliveries.page(op.db, query, endpoint_id=webhook_id)


@route("POST", f"{_ENDPOINT}/recover", status=202, errors=(409,))
def recover_webhook(op: Operation, webhook_id: str, body: replay.Span) -> replay.Recovery:
    """Recover an endpoint. This sends it every subscribed event of a time span that it has not acknowledged."""
    _require_endpoint(op, webhook_id)
    return replay.recover(op, webhook_id, body)


@route("POST", f"{_ENDPOINT}/backfill", status=202, errors=(409,))
def backfill_webhook(op: Operation, webhook_id: str, body: backfill.BackfillRequest) -> backfill.Backfill:
    """Backfill an endpoint. This sends it alone a `user.created` for each user in the directory."""
    return backfill.start(op, webhook_id, body)


@route("GET", "/api/admin/deliveries", errors=(404,))
def list_deliveries(op: Operation, query: deliveries.TenantQuery) -> Page[deliveries.Delivery]:
    """List the tenant's deliveries, newest first."""
    _require_endpoint(op, query.webhook_id)
    return deliveries.page(op.db, query, endpoint_id=query.webhook_id)


@route("POST", "/api/admin/deliveries/replay", status=202, errors=(404,))
def replay_deliveries(op: Operation, body: bulk_replay.Selection) -> bulk_replay.Replays:
    """Replay deliveries in bulk. It covers the failed and cancelled ones that match, if their endpoint is active."""
    _require_endpoint(op, body.webhook_id)
    return bulk_replay.replay(op, body)


@route("GET", "/api/admin/deliveries/{delivery_id}")
def get_delivery(op: Operation, delivery_id: str) -> deliveries.DeliveryDetail:
    """Read a delivery, with its body."""
    return deliveries.get(op.db, delivery_id)


@route("POST", "/api/admin/deliveries/{delivery_id}/replay", status=202, errors=(409,))
def replay_delivery(op: Operation, delivery_id: str) -> deliveries.DeliveryDetail:
    """Replay a delivery. It is sent again whatever its status, and its retry schedule starts again."""
    replay.replay_delivery(op, delivery_id)
    return deliveries.get(op.db, delivery_id)


def _require_endpoint(op: Operation, webhook_id: str | None) -> None:
    if webhook_id:
        registry.row_of(op.db, webhook_id)
