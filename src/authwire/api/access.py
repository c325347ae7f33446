"""Who is calling, and for which tenant."""

import hmac
from collections.abc import Mapping
from dataclasses import dataclass

from authwire.api import portal, portal_answers
from authwire.api.request import Request
from authwire.api.routing import Principal, Route
from authwire.db.database import Scope
from authwire.infra.errors import Forbidden, NotFound, Unauthorized, ValidationError, storable
from authwire.runtime import Runtime
from authwire.tenants import keys, portal_links, tenants
from authwire.tenants.audit import Actor
from authwire.values import bearer


@dataclass(frozen=True)
class Caller:
    role: Principal
    tenant_id: str
    actor: Actor
    link: portal_links.PortalLink | None = None
    event_types: list[str] | None = None  # all that a publisher key may emit, if it is limited

    @property
    def webhook_id(self) -> str | None:
        """The one endpoint that a portal link is limited to."""
        return self.link.webhook_id if self.link else None


def named_tenant(request: Request) -> str:
    return storable(request.path_tenant or "") or request.header("x-tenant-id") or tenants.DEFAULT


def check_one_tenant(request: Request) -> None:
    if (named := request.header("x-tenant-id")) and named != named_tenant(request):
        raise ValidationError("X-Tenant-Id: names another tenant than the path does; leave it out")


def authorise(runtime: Runtime, request: Request, route: Route) -> Caller:
    caller = _identify(runtime, request)
    if (named := request.header("x-tenant-id")) and named != caller.tenant_id:
        raise tenants.unknown(named)  # the same answer whether it exists or not
    if caller.link:
        portal.admit(caller.link, route)
    elif caller.role not in route.roles:
        raise Forbidden(f"This needs the role {' or '.join(route.roles)}; the key's is {caller.role}")
    return caller


def check_path(runtime: Runtime, caller: Caller, parameters: Mapping[str, str]) -> None:
    """Answer 404 if the path names an endpoint or a delivery that the caller's portal link does not reach."""
    if caller.webhook_id and parameters.get("webhook_id", caller.webhook_id) != caller.webhook_id:
        raise NotFound("There is no such endpoint")
    if caller.link and "delivery_id" in parameters:
        portal_answers.refuse_destination(Scope(runtime.db, caller.tenant_id), parameters["delivery_id"])


def _identify(runtime: Runtime, request: Request) -> Caller:
    token = request.bearer()
    if not token:
        raise Unauthorized("Send a key in the header `Authorization: Bearer <key>`")
    if hmac.compare_digest(bearer.digest(token), bearer.digest(runtime.credentials.root_key())):
        return Caller("root", named_tenant(request), Actor(kind="root"))
    if token.startswith(f"{portal_links.TOKEN_PREFIX}_"):
        if not (found := portal_links.find(runtime.db, token, runtime.clock.now())):
            raise Unauthorized("The portal link is unknown, has expired or has been deleted; ask for a new one")
        tenant_id, link = found
        return Caller("portal", tenant_id, Actor(kind="portal", id=link.id), link=link)
    if not (held := keys.find(runtime.db, token)):
        raise Unauthorized("The key is unknown, or has been deleted")
    tenant_id, key = held
    return Caller(key.role, tenant_id, Actor(kind="key", id=key.id, name=key.name), event_types=key.event_types)
