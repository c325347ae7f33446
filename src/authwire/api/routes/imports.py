"""Importing users from another system."""

from authwire.api.routing import route
from authwire.hooks.chain import HookedOperation
from authwire.identity import importing


@route("POST", "/api/admin/users/import")
def import_users(op: HookedOperation, body: importing.Import) -> importing.ImportResults:
    """Import up to 100 users. Those who exist are skipped, and a refused row does not stop the others."""
    return importing.run(op, body)
