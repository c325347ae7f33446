"""What a portal link reaches. A route that is not in `REACH` is closed to every link."""

from enum import Flag, auto
from typing import TypeVar

from authwire.api.routing import Route
from authwire.db.pages import Page
from authwire.infra.errors import Forbidden
from authwire.search.deliveries import Delivery
from authwire.tenants.portal_links import PortalLink
from authwire.wire import transports
from authwire.wire.transports import function

T = TypeVar("T")
_FAILED = "The function did not take it; an admin can see why"


class Needs(Flag):
    ANY_LINK = 0
    WRITING = auto()  # a link that is not `readOnly`
    WHOLE_TENANT = auto()  # a link without `webhookId`


# The link's `Visibility` limits which rows these routes find, and `endpoints/` limits which fields it may write.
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


def concealed(answer: T) -> T:
    """Hide what a function answered or raised, which may give away something about the deployer's account."""
    if isinstance(answer, Page):
        return answer.model_copy(update={"data": [concealed(each) for each in answer.data]})
    if isinstance(answer, Delivery) and transports.kind_of(answer.webhook_url or "") is function.TRANSPORT:
        attempts = [
            each.model_copy(update={"response_snippet": None, "error": each.error and _FAILED})
            for each in answer.attempts
        ]
        return answer.model_copy(update={"attempts": attempts, "error": answer.error and _FAILED})
    return answer
