"""Tenants, keys, settings and the audit log."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from pydantic import Field

from authwire.api.access import Caller
from authwire.api.routing import Principal, route
from authwire.db.pages import Page, PageQuery
from authwire.events.catalog import BUILT_IN
from authwire.infra.errors import ValidationError
from authwire.operation import Operation
from authwire.outbox import event_types
from authwire.tenants import audit, keys, tenants
from authwire.values.models import Id, Timestamp, View


class CurrentKey(View):
    """The answer to a key."""

    role: Principal
    tenant_id: str


class CurrentLink(CurrentKey):
    """The answer to a portal link."""

    webhook_id: Id | None = Field(description="The one endpoint that it reaches, if it is limited.")
    customer: str | None = Field(description="The customer whose endpoints it reaches, if it is a customer's.")
    read_only: bool
    expires_at: Timestamp
    portal_name: str | None = Field(description="The tenant's setting of this name.")
    portal_accent: str | None = Field(description="The tenant's setting of this name.")


@route("POST", "/api/admin/tenants", status=201, roles=("root",), errors=(409,))
def create_tenant(op: Operation, body: tenants.TenantDraft) -> tenants.TenantView:
    """Create a tenant."""
    with op.commit() as tx:
        return tenants.insert(op.runtime.db, body, tx.now)


@route("GET", "/api/admin/tenants", roles=("root",))
def list_tenants(op: Operation, query: PageQuery) -> Page[tenants.TenantView]:
    """List tenants."""
    return tenants.page(op.runtime.db, query)


@route("POST", "/api/admin/keys", status=201)
def create_key(op: Operation, body: keys.KeyDraft) -> keys.NewKey:
    """Create an API key. Its token is shown only in this answer."""
    if names := body.event_types:
        known = {*BUILT_IN, *event_types.registered_among(op.db, names)}
        if unknown := next((name for name in names if name not in known), None):
            raise ValidationError(f"eventTypes: {unknown!r} is not an event type that an application can emit")
    with op.commit() as tx:
        return keys.insert(tx, body, tx.now)


@route("GET", "/api/admin/keys")
def list_keys(op: Operation, query: PageQuery) -> Page[keys.Key]:
    """List API keys."""
    return keys.page(op.db, query)


@route("GET", "/api/admin/keys/current")
def get_current_key(op: Operation, caller: Caller) -> CurrentKey | CurrentLink:
    """Show the role and tenant that this request acts with. A portal link is also told its limits and look."""
    if caller.link:
        known = dict(op.tenant.settings) | dict(caller.link)
        return CurrentLink.model_validate(known | {"role": caller.role, "tenant_id": op.tenant.id})
    return CurrentKey(role=caller.role, tenant_id=op.tenant.id)


@route("DELETE", "/api/admin/keys/{key_id}", status=204)
def delete_key(op: Operation, key_id: str) -> None:
    """Delete an API key."""
    with op.commit() as tx:
        keys.delete(tx, key_id)


@route("GET", "/api/admin/settings")
def get_settings(op: Operation) -> tenants.TenantSettings:
    """Read the tenant's settings."""
    return op.tenant.settings


@route("PATCH PUT", "/api/admin/settings")
def change_settings(op: Operation, body: tenants.SettingsChange) -> tenants.TenantSettings:
    """Change the tenant's settings."""
    tenants.check_settings(body, op.runtime.settings, op.runtime.signer.issuer(op.tenant.id))
    with op.commit() as tx:
        before, after = tenants.change_settings(tx, body)
        op.note_changes(body.given(), dict(before), dict(after))
        return after


@route("GET", "/api/admin/logs")
def list_logs(op: Operation, query: audit.LogQuery) -> Page[audit.LogEntry]:
    """Read the audit log, newest first."""
    return audit.page(op.db, query)
