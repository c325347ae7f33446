"""Links to the portal."""

from __future__ import annotations  # so that no `Page[...]` class is built before its route is called

from authwire.api.routing import route
from authwire.db.pages import Page
from authwire.operation import Operation
from authwire.tenants import portal_links


@route("POST", "/api/admin/portal-links", status=201)
def create_portal_link(op: Operation, body: portal_links.PortalLinkDraft) -> portal_links.NewPortalLink:
    """Create a link to the portal. Its address and token are shown only in this answer."""
    with op.commit() as tx:
        return portal_links.insert(tx, body, tx.now, op.runtime.settings.issuer)


@route("GET", "/api/admin/portal-links")
def list_portal_links(op: Operation, query: portal_links.PortalLinkQuery) -> Page[portal_links.PortalLink]:
    """List the portal links that still work."""
    return portal_links.page(op.db, query, op.now())


@route("DELETE", "/api/admin/portal-links/{link_id}", status=204)
def delete_portal_link(op: Operation, link_id: str) -> None:
    """End a portal link at once."""
    with op.commit() as tx:
        portal_links.delete(tx, link_id)
