"""Who is calling, and for which tenant."""

import hmac
from dataclasses import dataclass

from authwire.api import portal
from authwire.api.request import Request
from authwire.api.routing import Principal, Route
from authwire.db.database import EVERYTHING, Visibility
from authwire.infra.errors import Forbidden, Unauthorized, ValidationError, storable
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
    def visibility(self) -> Visibility:
        return self.link.visibility() if self.link else EVERYTHING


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
