"""Hooks written in Python. A tenant's function imports this, so it uses only the standard library."""

import functools
import inspect
import json
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Json = dict[str, Any]


@dataclass
class _Decision:
    event: Json
    refusal: Json | None = None
    metadata: Json = field(default_factory=dict)
    claims: Json = field(default_factory=dict)
    redirect: str | None = None


@dataclass(frozen=True)
class _Access:
    _decision: _Decision

    def deny(self, code: str, reason: str) -> None:
        """Refuse the operation. The caller sees `reason`, and `code` under `data`."""
        self._decision.refusal = {"is_allowed": False, "reason": reason, "data": {"code": code}}


@dataclass(frozen=True)
class _User:
    _decision: _Decision

    def set_metadata(self, key: str, value: Any) -> None:
        """Set one of the user's custom attributes, and keep the others."""
        self._decision.metadata[key] = value


@dataclass(frozen=True)
class _AccessToken:
    _decision: _Decision

    def set_custom_claim(self, name: str, value: Any) -> None:
        self._decision.claims[name] = value


@dataclass(frozen=True)
class _Redirect:
    _decision: _Decision

    def send_user_to(self, url: str) -> None:
        self._decision.redirect = url


class Api:
    """What a hook is given beside the event."""

    def __init__(self, event: Json) -> None:
        self._decision = _Decision(event)
        self.access = _Access(self._decision)
        self.user = _User(self._decision)
        self.access_token = _AccessToken(self._decision)
        self.redirect = _Redirect(self._decision)


def answer_of(api: Api, returned: object) -> object:
    """What a hook did with `api`, as the answer that an HTTP hook would have given.

    If the hook returned something, that is its answer: ignoring it could turn a refusal into an allow.
    """
    decision = api._decision
    if decision.refusal:
        return decision.refusal
    if returned is not None:
        return returned
    payload = decision.event.get("payload", {})
    mutations: Json = {}
    if decision.metadata:
        user = payload.get("user") or decision.event.get("user") or {}
        current = user.get("custom_attributes") or user.get("metadata") or user.get("user_metadata") or {}
        mutations["user"] = {"custom_attributes": {**current, **decision.metadata}}
    if decision.claims:
        mutations["jwt"] = {"payload": {**payload.get("jwt", {}).get("payload", {}), **decision.claims}}
    extras = {"mutations": mutations, "redirect": decision.redirect}
    return {"is_allowed": True, **{key: value for key, value in extras.items() if value}}


def refusal_of(api: Api, returned: object = None) -> Json | None:
    """The hook's refusal, if it made one, without any part that JSON can't carry."""
    answer = api._decision.refusal or returned
    if not isinstance(answer, dict) or answer.get("is_allowed") is not False:
        return None
    return {name: value for name, value in answer.items() if _is_json({name: value})}


def _is_json(value: object) -> bool:
    try:
        json.dumps(value, default=float)  # Lambda writes a Decimal as a number
    except (TypeError, ValueError, RecursionError):
        return False
    return True


def code_hook(hook: Callable[[Json, Api], object]) -> Callable[[Json, object], object]:
    """Turn `def hook(event, api)` into a Lambda handler, for a blocking hook or an endpoint."""
    if inspect.iscoroutinefunction(hook):
        raise TypeError("a code hook must be a plain function, not async")

    @functools.wraps(hook)
    def handler(event: Json, _context: object = None) -> object:
        api = Api(event)
        try:
            returned = hook(event, api)
        except Exception:
            if not refusal_of(api):
                raise
            traceback.print_exc()  # raising would turn the refusal into a failure, which may be let through
            returned = None
        return refusal_of(api, returned) or answer_of(api, returned)

    return handler
