"""Who is calling, and for which tenant."""

import hmac

from authwire.api.request import Request
from authwire.api.routing import Principal, Route
from authwire.infra import bearer
from authwire.infra.errors import Forbidden, Unauthorized
from authwire.infra.models import Id, View
from authwire.runtime import Runtime
from authwire.tenants import keys, tenants


class Caller(View):
    role: Principal
    tenant_id: str
    webhook_id: Id | None = None  # the one endpoint that a portal link is limited to
    event_types: list[str] | None = None  # all that a publisher key may emit, if it is limited


def named_tenant(request: Request) -> str:
    return request.header("x-tenant-id") or tenants.DEFAULT


def authorise(runtime: Runtime, request: Request, route: Route) -> Caller:
    token = request.bearer()
    if not token:
        raise Unauthorized("Send a key in the header `Authorization: Bearer <key>`")
    if hmac.compare_digest(bearer.digest(token), bearer.digest(runtime.credentials.root_key())):
        return Caller(role="root", tenant_id=named_tenant(request))
    holder = keys.holder_of(runtime.db, token)
    if not holder:
        raise Unauthorized("The key is unknown, or has been deleted")
    if (named := request.header("x-tenant-id")) and named != holder.tenant_id:
        raise tenants.unknown(named)  # the same answer whether it exists or not
    if holder.role not in route.roles:
        raise Forbidden(f"This needs the role {' or '.join(route.roles)}; the key's is {holder.role}")
    return Caller(role=holder.role, tenant_id=holder.tenant_id)
