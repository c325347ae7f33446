"""A signed sample call of one hook, judged as a real one would be. It changes nothing, not even the hook's health."""

import time
from typing import Literal

from pydantic import Field

from authwire.events import snapshots
from authwire.events.model import Event
from authwire.events.triggers import Trigger
from authwire.hooks import calls, mutations, registry
from authwire.hooks.calls import HookFailure
from authwire.hooks.models import Hook
from authwire.infra.errors import ValidationError
from authwire.operation import Operation
from authwire.outbox import store
from authwire.values import jsontext
from authwire.values.models import Input, Json, Timestamp, View, new_id
from authwire.wire.reply import Reply
from authwire.wire.verdicts import Allow, Refuse


class HookTestRequest(Input):
    pass


class HookTestResult(View):
    number: int
    at: Timestamp
    status_code: int | None = Field(description="The hook's HTTP status, or null if it gave none.")
    error: str | None = Field(description="Why the call failed.")
    response_snippet: str | None = Field(description="The start of the hook's answer.")
    duration_ms: int
    succeeded: bool = Field(description="Whether it gave a valid answer, which a refusal is too.")
    event_type: str = Field(description="The trigger that it was asked about.")
    outcome: Literal["allowed", "refused", "failed"]
    reason: str | None = Field(description="Why it refused.")


def send(op: Operation, hook_id: str) -> HookTestResult:
    hook = Hook.of(registry.row_of(op.db, hook_id))
    if not hook.url:
        raise ValidationError(f"template: {hook.template} is built in, so there is no URL to test")
    payload = _payload(op, hook.trigger)
    event = Event(
        id=new_id(),
        seq=store.next_seq(op.db),
        tenant_id=op.tenant.id,
        type=hook.trigger,
        aggregate_id=snapshots.SAMPLE_ID,
        timestamp=op.now(),
        data_json=b"{}",
        snapshot_json=jsontext.dumps(payload),
        context_json=store.describe_context(op.context(), payload),
    )
    settings = op.tenant.settings
    seconds = min(settings.hook_timeout_seconds, settings.hook_chain_timeout_seconds)
    reply, error, reason, started = Reply(), None, None, time.monotonic()
    try:
        reply, target = calls.send(op, hook, event, seconds, is_test=True)
        verdict = calls.verdict_of(reply, target, seconds)
        if isinstance(verdict, Refuse):
            reason = verdict.reason
        else:
            _check_mutations(hook.trigger, payload, verdict)
    except HookFailure as failure:
        error = failure.message
    return HookTestResult(
        number=1,
        at=event.timestamp,
        status_code=reply.status,
        error=error,
        response_snippet=reply.snippet,
        duration_ms=round((time.monotonic() - started) * 1000),
        succeeded=error is None,
        event_type=hook.trigger,
        outcome="failed" if error else "allowed" if reason is None else "refused",
        reason=reason,
    )


def _check_mutations(trigger: Trigger, payload: Json, verdict: Allow) -> None:
    review = mutations.Review(payload).after(trigger, verdict)
    if trigger is Trigger.JWT_PRE_CREATE:
        mutations.check_claims(payload["jwt"]["payload"], review.payload["jwt"]["payload"])


def _payload(op: Operation, trigger: Trigger) -> Json:
    """A sample with the same keys as the trigger's real calls have."""
    parts = snapshots.sample("session.created")
    issuer, now = op.runtime.signer.issuer(op.tenant.id), int(op.now().timestamp())
    claims = {
        "iss": issuer,
        "sub": snapshots.SAMPLE_ID,
        "aud": op.tenant.settings.audience or issuer,
        "tenant_id": op.tenant.id,
        "sid": parts["session"]["id"],
        "iat": now,
        "exp": now + 3600,
    }
    identity, session = {"identity": parts["identity"]}, {"session": parts["session"]}
    besides: dict[Trigger, Json] = {
        Trigger.IDENTITY_PRE_CREATE: identity,
        Trigger.IDENTITY_PRE_DELETE: identity,
        Trigger.PASSWORD_PRE_UPDATE: {"reason": "change"},
        Trigger.SESSION_PRE_CREATE: identity | session | {"attempt_id": new_id()},
        Trigger.SESSION_PRE_DELETE: session | {"reason": "logout"},
        Trigger.JWT_PRE_CREATE: session | {"jwt": {"payload": claims}},
    }
    return {"user": parts["user"], **besides.get(trigger, {})}
