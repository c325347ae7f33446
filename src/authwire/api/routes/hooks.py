"""Blocking hooks."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.routing import route
from authwire.db.pages import Page
from authwire.hooks import registry, samples
from authwire.hooks.models import HookChange, HookDraft, HookQuery, HookView, NewHook
from authwire.operation import Operation

_ONE = "/api/admin/hooks/{hook_id}"


@route("POST", "/api/admin/hooks", status=201, errors=(409,))
def create_hook(op: Operation, body: HookDraft) -> NewHook:
    """Register a blocking hook. Without a `secret`, one is generated and shown only in this answer."""
    return registry.create(op, body)


@route("GET", "/api/admin/hooks")
def list_hooks(op: Operation, query: HookQuery) -> Page[HookView]:
    """List hooks in the order in which they run."""
    return registry.page(op, query)


@route("GET", _ONE)
def get_hook(op: Operation, hook_id: str) -> HookView:
    """Read a hook."""
    return registry.get(op, hook_id)


@route("PATCH PUT", _ONE, errors=(409,))
def change_hook(op: Operation, hook_id: str, body: HookChange) -> HookView:
    """Change a hook."""
    return registry.update(op, hook_id, body)


@route("DELETE", _ONE, status=204)
def delete_hook(op: Operation, hook_id: str) -> None:
    """Delete a hook."""
    registry.delete(op, hook_id)


@route("POST", f"{_ONE}/test")
def send_test_hook(op: Operation, hook_id: str, body: samples.HookTestRequest) -> samples.HookTestResult:
    """Test a hook. It is asked about a sample user, and nothing is stored."""
    return samples.send(op, hook_id)
