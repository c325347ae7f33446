"""Every route. Importing a module adds its routes to the table."""

from authwire.api.routes import auth, console, events, hooks, public, tenants, users, webhooks
from authwire.api.routing import ROUTES

__all__ = ["ROUTES", "auth", "console", "events", "hooks", "public", "tenants", "users", "webhooks"]
