"""Runs a trigger's hooks in order, within the request's deadline."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

from authwire.db.database import Visibility
from authwire.events.model import Event, Origin
from authwire.events.triggers import Trigger
from authwire.hooks import calls, health, registry
from authwire.hooks.calls import HookFailure, HookRefusal, HookTimeout, HookUnreachable
from authwire.hooks.models import Hook, OnFailure, Template
from authwire.hooks.mutations import Review
from authwire.infra import transactions
from authwire.infra.telemetry import logger, put_metrics
from authwire.operation import Operation
from authwire.outbox import store
from authwire.runtime import Runtime
from authwire.tenants.audit import LogType
from authwire.tenants.tenants import Tenant
from authwire.values import jsontext
from authwire.values.models import Json, new_id
from authwire.wire.verdicts import Allow, Refuse, Verdict


@dataclass(frozen=True)
class _Step:
    """One hook in a chain, whether it is stored, built in or the deployer's."""

    name: str
    ask: Callable[[Event, float], Verdict]
    on_failure: OnFailure = "deny"
    hook_id: str | None = None  # the deployer's own hooks have none


class HookedOperation(Operation):
    """An operation whose prepare phase may ask hooks."""

    def __init__(self, runtime: Runtime, tenant: Tenant, origin: Origin, visibility: Visibility) -> None:
        super().__init__(runtime, tenant, origin, visibility)
        self._seconds_left = float(tenant.settings.hook_chain_timeout_seconds)
        self._mutators: list[str] = []  # the stored hooks whose mutations the latest chain took

    @cached_property
    def _hooks(self) -> list[Hook]:
        return registry.active(self.db)

    def uses(self, template: Template) -> bool:
        return any(hook.template == template for hook in self._hooks)

    def review(self, trigger: Trigger, payload: Json) -> Review:
        """Raises `HookRefusal` or `HookFailure` unless every hook lets the operation go on."""
        transactions.forbid("A hook")
        self._mutators = []
        if not (steps := self._steps(trigger)):
            return Review(payload)
        made: list[health.Call] = []
        try:
            return self._run(steps, trigger, payload, made)
        finally:
            health.record(self, made)

    def _run(self, steps: list[_Step], trigger: Trigger, payload: Json, made: list[health.Call]) -> Review:
        review = Review(payload)
        user_id = payload["user"]["id"]
        event = Event(new_id(), store.next_seq(self.db), self.tenant.id, trigger, user_id, self.now(), b"{}")
        context = store.describe_context(self.context(), payload)
        for step in steps:
            shown = replace(event, snapshot_json=jsontext.dumps(review.payload), context_json=context)
            started, has_time, fault = time.monotonic(), self._seconds_left > 0, None
            try:
                verdict = self._ask(step, shown)
                if isinstance(verdict, Refuse):
                    self._log_call(step, trigger, "refused", started)
                    refusal = f"{step.name} refused {trigger}: {verdict.reason}"
                    self.audit(LogType.HOOK_FAILED, refusal, user_id, outcome="refused")
                    raise HookRefusal(verdict)
                review = review.after(trigger, verdict)
                self._log_call(step, trigger, "allowed", started)
                if step.hook_id and (verdict.user or verdict.jwt_payload is not None):
                    self._mutators.append(step.hook_id)
            except HookFailure as failure:
                fault = failure.summary
                error = self._failure(type(failure), f"{step.name} failed at {trigger}", failure.message, user_id)
                if step.on_failure == "deny":
                    raise error from None
            finally:
                if step.hook_id and has_time:  # it is not to blame if those before it used up the time
                    made.append(health.Call(step.hook_id, fault))
        return replace(review, asked=True)

    def invalid_mutations(self, trigger: Trigger, cause: str, user_id: str) -> HookFailure:
        """Log that the chain's mutations proved invalid after it had ended, and return the error for the caller.

        The failure counts against each hook that made a mutation.
        """
        health.record(self, [health.Call(each, "Its mutations were invalid", is_new=False) for each in self._mutators])
        return self._failure(HookFailure, f"The hooks failed at {trigger}", cause, user_id)

    def _failure(self, kind: type[HookFailure], what: str, cause: str, user_id: str) -> HookFailure:
        """Log a hook's failure, and return the error for the caller."""
        self.audit(LogType.HOOK_FAILED, f"{what}: {cause}", user_id)
        logger.warning("hook-failed", tenantId=self.tenant.id, hook=what, error=cause)
        put_metrics({"HookFailures": 1})
        # Why a hook can't be reached tells of the tenant's network, which is not for end users to know.
        hidden = kind is HookUnreachable and self.origin.triggered_by == "user"
        return kind(what if hidden else f"{what}: {cause}")

    def _log_call(self, step: _Step, trigger: Trigger, verdict: str, started: float) -> None:
        """Log a call that gave a verdict. `_failure` logs the others."""
        took = round((time.monotonic() - started) * 1000)
        logger.info(
            "hook-call", tenantId=self.tenant.id, hook=step.name, trigger=trigger, verdict=verdict, duration_ms=took
        )

    def _steps(self, trigger: Trigger) -> list[_Step]:
        steps = [
            _Step("A hook of the deployment", partial(calls.ask_function, self, function))
            for function in self.runtime.extensions.hooks.get(trigger, ())
        ]
        for hook in self._hooks:
            if hook.trigger is trigger and hook.url:
                steps.append(_Step(f"Hook {hook.id}", partial(calls.ask_stored, self, hook), hook.on_failure, hook.id))
            elif hook.trigger is trigger and hook.template == "set-preferred-username":
                steps.append(_Step(f"Hook {hook.id}", _set_preferred_username, hook.on_failure, hook.id))
        return steps

    def _ask(self, step: _Step, event: Event) -> Verdict:
        settings = self.tenant.settings
        if self._seconds_left <= 0:
            raise HookTimeout(f"The request's hooks have used their {settings.hook_chain_timeout_seconds:g} s")
        started = time.monotonic()
        try:
            return step.ask(event, min(settings.hook_timeout_seconds, self._seconds_left))
        finally:
            self._seconds_left -= time.monotonic() - started


def _set_preferred_username(event: Event, _seconds: float) -> Verdict:
    snapshot = event.snapshot
    name, claims = snapshot["user"]["username"], snapshot["jwt"]["payload"]
    return Allow(jwt_payload={"preferred_username": name, **claims} if name else None)
