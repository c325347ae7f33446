"""Puts an event on a tenant's EventBridge bus, with the body as its detail."""

import asyncio
from contextlib import suppress
from functools import partial

from botocore.exceptions import ClientError, ReadTimeoutError

from authwire.infra.settings import Settings
from authwire.infra.stopwatch import Stopwatch
from authwire.infra.threads import detach
from authwire.values import jsontext
from authwire.wire.reply import Reply
from authwire.wire.request import Request
from authwire.wire.transports._assumed import AssumedRole, Session, parts

_SOURCE = "authwire"
_MOST_BYTES = 1024 * 1024 - 1  # the source, the detail and its type, and the resources
_CHECK_AGAIN_SECONDS = 60
# A failed entry comes in an answer of 200. These are the statuses that a receiver would have given.
_STATUSES = {"InternalFailure": 500, "InternalException": 500, "AccessDeniedException": 403}


class Bus(AssumedRole):
    prefix = "arn:<partition>:events:"
    service = "events"
    service_name = "EventBridge"
    resource = r"event-bus/[A-Za-z0-9._-]{1,256}"
    resource_example = "event-bus/<bus name>"

    @staticmethod
    def resolve(address: str, *, tenant_id: str, base_url: str | None, settings: Settings) -> str:
        Bus.checked_arn(address, settings)
        return address

    async def put(self, session: Session, request: Request) -> Reply:
        bus, event = request.target.url, request.event
        marks = request.marks(is_cramped=True)  # a resource has at most 2,048 characters
        resources = [f"webhook-id:{event.id}", *(f"{name.lower()}:{text}" for name, text in marks.items())]
        size = len(request.body) + len("".join([_SOURCE, event.type, *resources]).encode())
        if size > _MOST_BYTES:
            return self.too_large(size, _MOST_BYTES)
        entry = {
            "EventBusName": bus,
            "Source": _SOURCE,
            "DetailType": event.type,
            "Detail": request.body.decode(),
            "Resources": resources,
        }
        await _require_bus(session, bus)
        answer = await asyncio.wrap_future(detach(partial(session.client.put_events, Entries=[entry])))
        (result,) = answer["Entries"]
        if code := result.get("ErrorCode"):
            return self.refusal(_STATUSES.get(code, 400), code, result.get("ErrorMessage", ""))
        return Reply(200, jsontext.dumps({"EventId": result["EventId"]}).encode())


async def _require_bus(session: Session, bus: str) -> None:
    """PutEvents reports success for a bus that does not exist, and drops the event.

    Requests share a check, since the quota for DescribeEventBus is far below that for PutEvents.
    """
    while True:
        check, age = session.checks.get(bus, (None, Stopwatch()))
        if not check or (check.done() and (check.exception() or age.seconds > _CHECK_AGAIN_SECONDS)):
            check = detach(partial(_describe, session, bus))
            session.checks[bus] = check, Stopwatch()
        with suppress(ReadTimeoutError):  # it ended at the deadline of the request that began it, and ours is later
            return await asyncio.wrap_future(check)


def _describe(session: Session, bus: str) -> None:
    try:
        session.client.describe_event_bus(Name=bus)
    except ClientError as error:
        if not parts(error)[1].startswith("AccessDenied"):  # a role that may only put events goes without the check
            raise


TRANSPORT = Bus
