"""What a portal link reaches. A route that is not in `REACH` is closed to every link."""

from enum import Flag, auto

from authwire.api.routing import Route
from authwire.infra.errors import Forbidden
from authwire.tenants.portal_links import PortalLink


class Needs(Flag):
    ANY_LINK = 0
    WRITING = auto()  # a link that is not `readOnly`
    WHOLE_TENANT = auto()  # a link without `webhookId`


# For a link to one endpoint, `access.check_path` refuses another's id in the path, and a route whose path names no
# endpoint must itself keep to `caller.webhook_id`. `endpoints/portal_rules.py` limits what a link may write.
REACH = {
    "GET /api/admin/keys/current": Needs.ANY_LINK,
    "GET /api/admin/event-types": Needs.ANY_LINK,
    "GET /api/admin/webhooks": Needs.ANY_LINK,
    "GET /api/admin/webhooks/{webhook_id}": Needs.ANY_LINK,
    "GET /api/admin/webhooks/{webhook_id}/deliveries": Needs.ANY_LINK,
    "GET /api/admin/deliveries": Needs.ANY_LINK,
    "GET /api/admin/deliveries/{delivery_id}": Needs.ANY_LINK,
    "PATCH /api/admin/webhooks/{webhook_id}": Needs.WRITING,
    "PUT /api/admin/webhooks/{webhook_id}": Needs.WRITING,
    "POST /api/admin/webhooks/{webhook_id}/test": Needs.WRITING,
    "POST /api/admin/webhooks/{webhook_id}/recover": Needs.WRITING,
    "POST /api/admin/deliveries/replay": Needs.WRITING,
    "POST /api/admin/deliveries/{delivery_id}/replay": Needs.WRITING,
    "POST /api/admin/webhooks": Needs.WRITING | Needs.WHOLE_TENANT,
    "DELETE /api/admin/webhooks/{webhook_id}": Needs.WRITING | Needs.WHOLE_TENANT,
}


def needs_of(route: Route) -> Needs | None:
    return REACH.get(f"{route.method} {route.path}")


def admit(link: PortalLink, route: Route) -> None:
    needs = needs_of(route)
    if needs is None:
        raise Forbidden("A portal link reaches only endpoints, their deliveries and the catalog")
    if Needs.WRITING in needs and link.read_only:
        raise Forbidden("This portal link is read-only")
    if Needs.WHOLE_TENANT in needs and link.webhook_id:
        raise Forbidden("This portal link is for one endpoint, so it cannot add or delete any")
