"""Every route. Importing a module adds its routes to the table."""

from authwire.api.routes import (
    auth,
    checks,
    console,
    deliveries,
    erasures,
    event_types,
    events,
    filters,
    hooks,
    imports,
    mailed_tokens,
    portal,
    public,
    stats,
    tenants,
    users,
    webhooks,
)
from authwire.api.routing import ROUTES

__all__ = [
    "ROUTES",
    "auth",
    "checks",
    "console",
    "deliveries",
    "erasures",
    "event_types",
    "events",
    "filters",
    "hooks",
    "imports",
    "mailed_tokens",
    "portal",
    "public",
    "stats",
    "tenants",
    "users",
    "webhooks",
]
