"""Every route. Importing a module adds its routes to the table, and its name is their tag in OpenAPI."""

from authwire.api.routes import (  # noqa: F401
    auth,
    checks,
    configuration,
    console,
    customers,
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
    templates,
    tenants,
    users,
    webhooks,
)
from authwire.api.routing import ROUTES

__all__ = ["ROUTES"]
