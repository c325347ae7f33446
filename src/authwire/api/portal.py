"""What a portal link reaches. A route that is not in `REACH` is closed to every link."""

import re
from enum import Flag, auto
from typing import TypeVar

from authwire.api.routing import Route
from authwire.db.pages import Page
from authwire.endpoints.models import AttemptView
from authwire.infra.errors import Forbidden, Problem
from authwire.outbox.event_types import EventType
from authwire.search.deliveries import Delivery
from authwire.tenants.portal_links import PortalLink
from authwire.wire import transports
from authwire.wire.transports import function

T = TypeVar("T")
_FAILED = "The function did not take it; an admin can see why"
_OUR_FAULT = "Something went wrong on our side; try again"
_ABOUT_US = re.compile(r", (and|unless the deployer sets) AUTHWIRE_\w+( does not include it)?$")
# The only errors of a delivery that a customer is shown as they are, so that a new kind can't let anything through.
_ABOUT_RECEIVER = re.compile(
    r"HTTP \d|No answer within |Erased$|The (receiver|host|template|TLS|token server)\b|Connection refused by "
    r"|Could not connect to |Nothing was sent(, because the client certificate| to \S+, because these were saved for) "
)
# These may name an address in the deployer's network.
_URL_REFUSED = re.compile(r"Refused to connect:|url:")
_TOKEN_URL_REFUSED = re.compile(r"The token server at \S+ gave no token: Refused to connect:|oauth2\.tokenUrl:")


class Needs(Flag):
    ANY_LINK = 0
    WRITING = auto()  # a link that is not `readOnly`
    MANY_ENDPOINTS = auto()  # a link without `webhookId`
    CUSTOMER = auto()  # a customer's link


# The link's `Visibility` limits which rows these routes find, and `endpoints/` limits which fields it may write.
REACH = {
    "GET /api/admin/keys/current": Needs.ANY_LINK,
    "GET /api/admin/event-types": Needs.ANY_LINK,
    "GET /api/admin/webhooks": Needs.ANY_LINK,
    "GET /api/admin/webhooks/{webhook_id}": Needs.ANY_LINK,
    "GET /api/admin/webhooks/{webhook_id}/deliveries": Needs.ANY_LINK,
    "GET /api/admin/deliveries": Needs.ANY_LINK,
    "GET /api/admin/deliveries/{delivery_id}": Needs.ANY_LINK,
    "GET /api/admin/event-types/openapi": Needs.CUSTOMER,
    "POST /api/admin/filters/test": Needs.CUSTOMER,
    "POST /api/admin/templates/test": Needs.ANY_LINK,
    "PATCH /api/admin/webhooks/{webhook_id}": Needs.WRITING,
    "PUT /api/admin/webhooks/{webhook_id}": Needs.WRITING,
    "POST /api/admin/webhooks/{webhook_id}/test": Needs.WRITING,
    "POST /api/admin/webhooks/{webhook_id}/recover": Needs.WRITING,
    "POST /api/admin/deliveries/replay": Needs.WRITING,
    "POST /api/admin/deliveries/{delivery_id}/replay": Needs.WRITING,
    "POST /api/admin/webhooks": Needs.WRITING | Needs.MANY_ENDPOINTS,
    "DELETE /api/admin/webhooks/{webhook_id}": Needs.WRITING | Needs.MANY_ENDPOINTS,
}


def needs_of(route: Route) -> Needs | None:
    return REACH.get(f"{route.method} {route.path}")


def admit(link: PortalLink, route: Route) -> None:
    needs = needs_of(route)
    if needs is None or (Needs.CUSTOMER in needs and not link.customer):
        raise Forbidden("A portal link reaches only endpoints, their deliveries and the catalog")
    if Needs.WRITING in needs and link.read_only:
        raise Forbidden("This portal link is read-only")
    if Needs.MANY_ENDPOINTS in needs and link.webhook_id:
        raise Forbidden("This portal link is for one endpoint, so it cannot add or delete any")


def concealed(answer: T, link: PortalLink) -> T:
    """Hide what a function answered or raised, which may give away something about the deployer's account.

    From a customer, also hide the details of any failure that is not its receiver's, and the other formats' names.
    """
    if isinstance(answer, Page):
        return answer.model_copy(update={"data": [concealed(each, link) for each in answer.data]})
    if isinstance(answer, Delivery) and transports.kind_of(answer.webhook_url or "") is function.TRANSPORT:
        attempts = [
            each.model_copy(update={"response_snippet": None, "error": each.error and _FAILED})
            for each in answer.attempts
        ]
        return answer.model_copy(update={"attempts": attempts, "error": answer.error and _FAILED})
    if not link.customer:
        return answer
    if isinstance(answer, Delivery):
        attempts = [concealed(each, link) for each in answer.attempts]
        return answer.model_copy(update={"attempts": attempts, "error": _for_customer(answer.error)})
    if isinstance(answer, AttemptView):
        return answer.model_copy(update={"error": _for_customer(answer.error)})
    return answer.model_copy(update={"aliases": {}}) if isinstance(answer, EventType) else answer


def reworded(problem: Problem, link: PortalLink) -> Problem:
    """A customer is not told what Authwire runs on, or how it is set up."""
    if not link.customer:
        return problem
    message = _OUR_FAULT if problem.status >= 500 else _ABOUT_US.sub("", problem.message)
    return type(problem)(message, info=problem.info, headers=problem.headers)


def _for_customer(error: str | None) -> str | None:
    if error is None:
        return None
    if _URL_REFUSED.match(error):
        return "The URL does not lead to a public HTTPS address"
    if _TOKEN_URL_REFUSED.match(error):
        return "The token server's URL does not lead to a public HTTPS address"
    return error if _ABOUT_RECEIVER.match(error) else "It could not be sent, through no fault of your endpoint"
