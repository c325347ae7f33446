"""Keeps the deployer's side of deliveries from portal links: destinations, and what functions answer."""

from typing import TypeVar

from authwire.db.database import Scope
from authwire.db.pages import Page
from authwire.infra.errors import NotFound
from authwire.search.deliveries import Delivery
from authwire.wire import transports
from authwire.wire.transports import function

T = TypeVar("T")
_FAILED = "The function did not take it; an admin can see why"


def refuse_destination(db: Scope, delivery_id: str) -> None:
    select = (
        "SELECT 1 FROM authwire.deliveries WHERE tenant_id = %(tenant)s AND id = %(id)s AND destination IS NOT NULL"
    )
    if db.one(select, id=delivery_id):
        raise NotFound("There is no such delivery")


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
