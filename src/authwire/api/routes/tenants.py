"""Tenants, keys, settings and the audit log."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.access import Caller
from authwire.api.routing import route
from authwire.infra.errors import ValidationError
from authwire.infra.pages import Page, PageQuery
from authwire.operation import Operation
from authwire.tenants import audit, keys, tenants
from authwire.wire import urls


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
    with op.commit() as tx:
        return keys.insert(tx, body, tx.now)


@route("GET", "/api/admin/keys")
def list_keys(op: Operation, query: PageQuery) -> Page[keys.Key]:
    """List API keys."""
    return keys.page(op.db, query)


@route("GET", "/api/admin/keys/current")
def get_current_key(op: Operation, caller: Caller) -> Caller:
    """Show the role and tenant that this request acts with."""
    return Caller(role=caller.role, tenant_id=op.tenant.id)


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
    """Change the settings given."""
    if body.base_url is not None:
        urls.checked(body.base_url, op.runtime.settings, "baseUrl")
    if body.audience == f"{op.runtime.signer.issuer(op.tenant.id)}/webhooks":
        raise ValidationError("audience: is that of service tokens, which an access token must not pass for")
    with op.commit() as tx:
        return tenants.change_settings(tx, body)


@route("GET", "/api/admin/logs")
def list_logs(op: Operation, query: audit.LogQuery) -> Page[audit.LogEntry]:
    """Read the audit log, newest first."""
    return audit.page(op.db, query)
