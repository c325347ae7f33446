"""From a claim to its outcome. A receiver's fault is an attempt; our own is not."""

import asyncio
import random
import time
from functools import partial

from authwire.delivery import policy
from authwire.delivery.claims import DESTINATION_TIMEOUT_SECONDS, Attempt, Claim, Outcome
from authwire.endpoints.targets import Endpoint, Policy
from authwire.events.model import Event
from authwire.extensions import Destination
from authwire.infra.errors import ValidationError, describe
from authwire.infra.models import Json
from authwire.infra.telemetry import logger
from authwire.infra.threads import detach
from authwire.runtime import Runtime
from authwire.wire.reply import Reply, timed_out
from authwire.wire.request import Request, Target

# An attempt that starts later than this after its claim could outlive its lease.
READY_SECONDS = 8


class Unrenderable(Exception):
    """No retry would help, so the delivery is set aside at once."""


class Attempts:
    """Makes the attempts of one claim, opening each endpoint and rendering each body only once."""

    def __init__(self, runtime: Runtime) -> None:
        """Create it just before claiming."""
        self._runtime = runtime
        self._ready_by = time.monotonic() + READY_SECONDS
        self._targets: dict[str, Target | asyncio.Future[Target]] = {}
        self._bodies: dict[tuple[str, str], bytes] = {}

    async def make(self, claim: Claim) -> Outcome:
        clock = self._runtime.clock
        if policy.is_crash_loop(claim.crashes, since=claim.fault_since, now=clock.now(), scale=clock.scaled):
            cause = f"The worker crashed or timed out {claim.crashes} times in a row while it held this delivery"
            return Outcome(claim, policy.GiveUp(), error=cause)
        try:
            attempt = await (self._post(claim, claim.endpoint) if claim.endpoint else self._hand_over(claim))
        except Unrenderable as error:
            return Outcome(claim, policy.GiveUp(), error=f"The event could not be rendered: {error}")
        except Exception as error:
            cause = f"Authwire could not make the attempt: {describe(error)}"
            logger.warning("delivery-postponed", **log_fields(claim), error=cause)
            fault = policy.after_own_fault(since=claim.fault_since, now=clock.now(), scale=clock.scaled)
            return Outcome(claim, fault, error=cause)
        if not attempt:
            return Outcome(claim, None)

        reply = attempt.reply
        step = policy.next_step(
            claim.endpoint.policy if claim.endpoint else Policy(),
            reply,
            number=claim.round_attempts + 1,
            first_at=claim.round_started_at or attempt.at,
            now=clock.now(),
            scale=clock.scaled,
            chance=random.random(),
        )
        return Outcome(claim, step, attempt, reply.error)

    async def _post(self, claim: Claim, endpoint: Endpoint) -> Attempt:
        try:
            target = await self._target(endpoint)
        except ValidationError as error:  # its URL is no longer allowed, which is for its owner to mend
            return Attempt(self._runtime.clock.now(), Reply(error=error.message), 0)
        body = self._body(claim.event, endpoint.format, target)
        request = Request(target, claim.event, body, claim.id, claim.attempt_count + 1)
        at, started = self._runtime.clock.now(), self._start()
        reply = await self._runtime.sender.webhook(request, endpoint.timeout_seconds)
        return Attempt(at, reply, round((time.monotonic() - started) * 1000))

    async def _hand_over(self, claim: Claim) -> Attempt | None:
        destination = self._runtime.extensions.destinations.get(claim.destination or "")
        if not destination:
            raise LookupError(f"the extensions no longer register the destination {claim.destination!r}")
        at, started = self._runtime.clock.now(), self._start()
        delivering = asyncio.wrap_future(detach(partial(_deliver, destination, claim.event)))
        try:
            reply = await asyncio.wait_for(delivering, DESTINATION_TIMEOUT_SECONDS)
        except TimeoutError:
            reply = timed_out(DESTINATION_TIMEOUT_SECONDS)
        return Attempt(at, reply, round((time.monotonic() - started) * 1000)) if reply else None

    def _start(self) -> float:
        if (now := time.monotonic()) > self._ready_by:
            raise TimeoutError("it took too long to get ready")
        return now

    async def _target(self, endpoint: Endpoint) -> Target:
        key = endpoint.owner.id
        if key not in self._targets and endpoint.opens_without_kms(self._runtime):
            self._targets[key] = endpoint.open(self._runtime)
        elif key not in self._targets:  # KMS must not hold up the requests under way
            opening = asyncio.to_thread(endpoint.open, self._runtime)
            self._targets[key] = asyncio.ensure_future(asyncio.wait_for(opening, READY_SECONDS))
        target = self._targets[key]
        return target if isinstance(target, Target) else await target

    def _body(self, event: Event, format_name: str, target: Target) -> bytes:
        if (event.id, format_name) not in self._bodies:
            try:
                self._bodies[event.id, format_name] = target.format.render(event)
            except Exception as error:
                raise Unrenderable(describe(error)) from error
        return self._bodies[event.id, format_name]


def _deliver(destination: Destination, event: Event) -> Reply | None:
    try:
        if not destination.accepts(event):
            return None
        destination.deliver(destination.transform(event))
    except Exception as error:
        return Reply(error=describe(error))
    return Reply()


def log(outcome: Outcome) -> None:
    if attempt := outcome.attempt:
        logger.info(
            "webhook-delivery",
            **log_fields(outcome.claim),
            attempt=outcome.claim.attempt_count + 1,
            statusCode=attempt.reply.status,
            duration_ms=attempt.duration_ms,
            error=attempt.reply.error,
        )


def log_fields(claim: Claim) -> Json:
    event = claim.event
    return {
        "correlation_id": event.context.get("request_id", event.id),
        "tenantId": event.tenant_id,
        "webhookId": claim.endpoint.owner.id if claim.endpoint else None,
        "destination": claim.destination,
        "deliveryId": claim.id,
        "eventId": event.id,
        "eventType": event.type,
    }
