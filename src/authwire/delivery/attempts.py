"""Turns a claim into an outcome. A failure of the receiver counts as an attempt, but a failure of Authwire does not."""

import asyncio
import random
import time
from collections import Counter
from collections.abc import Sequence

from authwire.delivery import policy
from authwire.delivery.claims import Attempt, Claim, Outcome
from authwire.endpoints import templates
from authwire.endpoints.targets import Endpoint
from authwire.infra.errors import ValidationError, describe
from authwire.infra.telemetry import logger
from authwire.runtime import Runtime
from authwire.values.models import Json
from authwire.wire.reply import Reply
from authwire.wire.request import Request, Target
from authwire.wire.transports import NotTaken

# An attempt that starts later than this after its claim could outlive its lease.
READY_SECONDS = 8
PACED_READY_SECONDS = 0.3  # how long a request to an endpoint with a rate limit may wait for a slot, or for KMS


class Unrenderable(Exception):
    """The event can't be put in the endpoint's format. No retry would help, so the delivery is given up at once."""


class TokenExpired(Exception):
    """A rate-limited request was held up for so long that it would go out together with later ones."""


class Attempts:
    """Makes the attempts for the deliveries of one claim, and decrypts each endpoint's secrets only once."""

    def __init__(self, runtime: Runtime) -> None:
        """Create it just before claiming, because the time to get ready counts from now."""
        self._runtime = runtime
        self._ready_by = time.monotonic() + READY_SECONDS
        self._targets: dict[str, Target | asyncio.Future[Target]] = {}

    async def make(self, claim: Claim) -> Outcome:
        clock = self._runtime.clock
        if policy.is_crash_loop(claim.crashes, since=claim.fault_since, now=clock.now(), scale=clock.scaled):
            cause = f"The worker crashed or timed out {claim.crashes} times in a row while it held this delivery"
            return Outcome(claim, policy.GiveUp(), error=cause)
        try:
            attempt = await self._send(claim)
        except TokenExpired:
            return Outcome(claim, policy.HandBack())
        except templates.ResultTooLarge as error:
            return Outcome(claim, policy.GiveUp(), error=error.message)
        except Unrenderable as error:
            return Outcome(claim, policy.GiveUp(), error=f"The event could not be rendered: {error}")
        except Exception as error:
            return self._postpone(claim, f"Authwire could not make the attempt: {describe(error)}")
        if isinstance(attempt.reply, NotTaken):
            return self._postpone(claim, str(attempt.reply.error))
        if attempt.reply.declined:
            return Outcome(claim, policy.Discard())

        reply = attempt.reply
        step = policy.next_step(
            claim.endpoint.policy,
            reply,
            number=claim.round_attempts + 1,
            first_at=claim.round_started_at or attempt.at,
            now=clock.now(),
            scale=clock.scaled,
            chance=random.random(),
        )
        return Outcome(claim, step, attempt, reply.error)

    def _postpone(self, claim: Claim, cause: str) -> Outcome:
        clock = self._runtime.clock
        logger.warning("delivery-postponed", **log_fields(claim), error=cause)
        step = policy.after_own_fault(since=claim.fault_since, now=clock.now(), scale=clock.scaled)
        return Outcome(claim, step, error=cause)

    async def _send(self, claim: Claim) -> Attempt:
        try:
            target = await self._target(claim.endpoint)
        except ValidationError as error:  # its URL is no longer allowed, which is for its owner to mend
            return Attempt(self._runtime.clock.now(), Reply(error=error.message), 0)
        try:
            body = templates.body(claim.event, claim.endpoint.format, claim.endpoint.template)
        except templates.ResultTooLarge:
            raise
        except Exception as error:
            raise Unrenderable(describe(error)) from error
        request = Request(
            target, claim.event, body, claim.id, claim.attempt_count + 1, is_traced=not claim.endpoint.customer
        )
        at, started = self._runtime.clock.now(), time.monotonic()
        if started > self._ready_by:
            raise TimeoutError("it took too long to get ready")
        reply = await self._runtime.sender.webhook(request, claim.endpoint.timeout_seconds)
        return Attempt(at, reply, round((time.monotonic() - started) * 1000))

    async def _target(self, endpoint: Endpoint) -> Target:
        if (target := self._targets.get(endpoint.owner.id)) is None:
            target = self._targets[endpoint.owner.id] = self._open(endpoint)
        if isinstance(target, Target):
            return target
        asked = time.monotonic()
        opened = await target
        if endpoint.is_rate_limited and time.monotonic() - asked > PACED_READY_SECONDS:
            raise TokenExpired
        return opened

    def _open(self, endpoint: Endpoint) -> Target | asyncio.Future[Target]:
        if endpoint.opens_without_kms(self._runtime):
            return endpoint.open(self._runtime)
        opening = asyncio.to_thread(endpoint.open, self._runtime)  # KMS must not hold up the requests under way
        return asyncio.ensure_future(asyncio.wait_for(opening, READY_SECONDS))


def log(outcomes: Sequence[Outcome]) -> None:
    lines = [
        {
            **log_fields(claim),
            "attempt": claim.attempt_count + 1,
            "statusCode": attempt.reply.status,
            "duration_ms": attempt.duration_ms,
            "error": attempt.reply.error,
        }
        for claim, _, attempt, _ in outcomes
        if attempt
    ]
    if lines:
        logger.info("webhook-delivery", lines=lines)


def log_fields(claim: Claim) -> Json:
    event = claim.event
    return {
        "correlation_id": event.context.get("request_id", event.id),
        "tenantId": event.tenant_id,
        "webhookId": None if claim.endpoint.destination else claim.target_id,
        "destination": claim.endpoint.destination,
        "deliveryId": claim.id,
        "eventId": event.id,
        "eventType": event.type,
        **({"traceparent": parent} if (parent := event.traceparent) else {}),
    }


def count(counts: Counter[str], outcomes: Sequence[Outcome], dead: set[str]) -> None:
    """Add recorded outcomes to the worker's metrics, and log the new dead letters."""
    for claim, _, attempt, error in outcomes:
        if attempt:
            counts["AttemptsSucceeded" if attempt.reply.ok else "AttemptsFailed"] += 1
        elif error:
            counts["OwnFaults"] += 1
        if claim.id in dead:
            counts["PermanentFailures"] += 1
            logger.error("delivery-failed", **log_fields(claim), error=error)
