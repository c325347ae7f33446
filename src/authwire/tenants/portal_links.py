"""Links to the portal. `api/portal.py` says what their tokens reach."""

from datetime import datetime, timedelta

from pydantic import Field

from authwire.db import pages
from authwire.db.database import EVERY_ENDPOINT, Database, Scope, Visibility, one_customer, one_endpoint
from authwire.infra.errors import NotFound, ValidationError
from authwire.values import bearer
from authwire.values.models import Customer, Id, Input, Timestamp, View, new_id, omitted

TOKEN_PREFIX = "portal"
_DAY = 86_400

# The digest of a customer's link is stored with this prefix. Version 0.2.0 may be running during a deploy or after a
# rollback, and would take it for a link to the whole tenant. It looks for the bare digest, so it finds no such link.
_OF_CUSTOMER = b"customer:"

_LIVE = """
    SELECT * FROM authwire.portal_links l WHERE l.expires_at > %(now)s AND (l.webhook_id IS NULL OR EXISTS (
        SELECT FROM authwire.endpoints w WHERE w.id = l.webhook_id AND w.deleted_at IS NULL))
"""


class PortalLinkDraft(Input):
    webhook_id: Id | None = Field(None, description="The one endpoint that it reaches.")
    customer: Customer = omitted(
        description="The customer whose endpoints it reaches. A link with neither is only for the tenant's own people."
    )
    read_only: bool = Field(False, description="If true, the link cannot change, test or send anything.")
    expires_in_seconds: int = Field(_DAY, ge=1, le=7 * _DAY, description="How long the link works.")


class PortalLinkQuery(pages.PageQuery):
    customer: Customer | None = Field(None, description="Only this customer's links.")


class PortalLink(View):
    id: Id
    webhook_id: Id | None = Field(description="The one endpoint that it reaches, if it is limited.")
    customer: str | None = Field(description="The customer whose endpoints it reaches, if it is a customer's.")
    read_only: bool
    expires_at: Timestamp
    created_at: Timestamp

    def visibility(self) -> Visibility:
        if self.customer:
            return one_customer(self.customer)
        return one_endpoint(self.webhook_id) if self.webhook_id else EVERY_ENDPOINT


class NewPortalLink(PortalLink):
    url: str = Field(description="The address to hand out, with the token after its `#`. It is shown only here.")
    token: str = Field(description="The token alone, which works as a bearer key. It is shown only here.")


def find(db: Database, token: str, now: datetime) -> tuple[str, PortalLink] | None:
    """The tenant's id and the link, while the link works."""
    digest = bearer.digest(token)
    select = f"{_LIVE} AND l.token_hash IN (%(plain)s, %(prefixed)s)"
    row = db.one(select, plain=digest, prefixed=_OF_CUSTOMER + digest, now=now)
    return (row["tenant_id"], PortalLink.model_validate(row)) if row else None


def insert(tx: Scope, draft: PortalLinkDraft, now: datetime, api_url: str) -> NewPortalLink:
    if draft.customer and draft.webhook_id:
        raise ValidationError("customer: a link is for a customer or for one endpoint, so leave out `webhookId`")
    token = bearer.generate(TOKEN_PREFIX)
    row = tx.one(
        """
        INSERT INTO authwire.portal_links (
            id, tenant_id, token_hash, webhook_id, customer, read_only, created_at, expires_at)
        SELECT %(id)s, %(tenant)s, %(hash)s, %(webhook_id)s, %(customer)s, %(read_only)s, %(now)s, %(expires_at)s
        WHERE %(webhook_id)s::uuid IS NULL OR EXISTS (
            SELECT FROM authwire.endpoints WHERE tenant_id = %(tenant)s AND id = %(webhook_id)s AND deleted_at IS NULL)
        RETURNING *
        """,
        id=new_id(),
        hash=(_OF_CUSTOMER if draft.customer else b"") + bearer.digest(token),
        webhook_id=draft.webhook_id,
        customer=draft.customer,
        read_only=draft.read_only,
        now=now,
        expires_at=now + timedelta(seconds=draft.expires_in_seconds),
    )
    if not row:
        raise NotFound("webhookId: there is no such endpoint")
    path = f"/t/{tx.tenant_id}/portal" if draft.customer else "/portal"
    return NewPortalLink.model_validate(row | {"token": token, "url": f"{api_url}{path}#{token}"})


def page(db: Scope, query: PortalLinkQuery, now: datetime) -> pages.Page[PortalLink]:
    select = f"{_LIVE} AND l.tenant_id = %(tenant)s AND (%(customer)s::text IS NULL OR l.customer = %(customer)s)"
    return pages.fetch(db, select, query, PortalLink.model_validate, customer=query.customer, now=now)


def exists(db: Scope, link_id: str) -> bool:
    return bool(db.one("SELECT 1 FROM authwire.portal_links WHERE tenant_id = %(tenant)s AND id = %(id)s", id=link_id))


def delete(tx: Scope, link_id: str) -> None:
    if not tx.run("DELETE FROM authwire.portal_links WHERE tenant_id = %(tenant)s AND id = %(id)s", id=link_id):
        raise NotFound("There is no such portal link")
