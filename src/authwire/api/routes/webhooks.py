"""Endpoints."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.access import Caller
from authwire.api.routing import route
from authwire.db.pages import Page
from authwire.endpoints import portal_rules, registry, samples
from authwire.endpoints.models import (
    EndpointChange,
    EndpointDraft,
    EndpointQuery,
    EndpointView,
    NewEndpoint,
)
from authwire.operation import Operation

_ONE = "/api/admin/webhooks/{webhook_id}"


@route("POST", "/api/admin/webhooks", status=201, errors=(409,))
def create_webhook(op: Operation, caller: Caller, body: EndpointDraft) -> NewEndpoint:
    """Register an endpoint. Without a `secret`, one is generated and shown only in this answer."""
    if caller.link:
        body = portal_rules.vetted_draft(op, body)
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
def change_webhook(op: Operation, caller: Caller, webhook_id: str, body: EndpointChange) -> EndpointView:
    """Change an endpoint. A new `secret` starts a rotation, and turning it off cancels its waiting deliveries."""
    before = registry.row_of(op.db, webhook_id)
    if caller.link:
        body = portal_rules.vetted(op, before, body)
    return registry.update(op, webhook_id, body, before=before)


@route("DELETE", _ONE, status=204)
def delete_webhook(op: Operation, webhook_id: str) -> None:
    """Delete an endpoint, and cancel its waiting deliveries."""
    registry.delete(op, webhook_id)


@route("POST", f"{_ONE}/test")
def send_test_webhook(op: Operation, caller: Caller, webhook_id: str, body: samples.TestRequest) -> samples.TestResult:
    """Test an endpoint. It is sent a signed sample, and the answer shows how that went."""
    if caller.link:
        portal_rules.check_test(registry.row_of(op.db, webhook_id))
    return samples.send(op, webhook_id, body)
