"""Hooks written in Python. A tenant's function imports this, so it uses only the standard library."""

import functools
import inspect
import json
import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

Json = dict[str, Any]

_TENANTS_SCOPE = "webhook"


@dataclass
class _Decision:
    event: Json
    refusal: Json | None = None
    metadata: Json = field(default_factory=dict)
    app_metadata: Json = field(default_factory=dict)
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
        """Set one of the user's custom attributes, and keep the others. The user can change these too."""
        self._decision.metadata[key] = value

    def set_app_metadata(self, key: str, value: Any) -> None:
        """Set one of the user's app attributes, and keep the others. The user can't change these."""
        self._decision.app_metadata[key] = value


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


@dataclass(frozen=True)
class _Token:
    _make: Callable[[str], str]

    def create_service_token(self, scope: str = _TENANTS_SCOPE) -> str:
        """A JWT with which to call the tenant's services."""
        return self._make(scope)


class Api:
    """What a hook is given beside the event."""

    def __init__(self, event: Json, make_token: Callable[[str], str]) -> None:
        self._decision = _Decision(event)
        self.access = _Access(self._decision)
        self.user = _User(self._decision)
        self.access_token = _AccessToken(self._decision)
        self.redirect = _Redirect(self._decision)
        self.token = _Token(make_token)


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
        user = _user_in(decision.event)
        current = user.get("custom_attributes") or user.get("metadata") or user.get("user_metadata") or {}
        mutations["user"] = {"custom_attributes": {**current, **decision.metadata}}
    if decision.app_metadata:
        user = _user_in(decision.event)
        current = user.get("app_attributes") or user.get("app_metadata") or {}
        mutations.setdefault("user", {})["app_attributes"] = {**current, **decision.app_metadata}
    if decision.claims:
        mutations["jwt"] = {"payload": {**payload.get("jwt", {}).get("payload", {}), **decision.claims}}
    extras = {"mutations": mutations, "redirect": decision.redirect}
    return {"is_allowed": True, **{key: value for key, value in extras.items() if value}}


def _user_in(event: Json) -> Json:
    return event.get("payload", {}).get("user") or event.get("user") or {}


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


def _token_in(context: object, scope: str) -> str:
    """Return the service token that came with the invocation, which is the one that `authhero` endpoints are sent.

    A tenant's function can't have any other token signed, or it could pass for the deployer's code.
    """
    if scope != _TENANTS_SCOPE:
        raise ValueError(f"scope: a tenant's function can get only {_TENANTS_SCOPE!r}; other scopes are the deployer's")
    custom = getattr(getattr(context, "client_context", None), "custom", None) or {}
    if not (token := custom.get("x-authwire-service-token")):
        raise RuntimeError("this invocation carries no service token: it is not Authwire's, or is from version 0.1.0")
    return str(token)


def code_hook(hook: Callable[[Json, Api], object]) -> Callable[[Json, object], object]:
    """Turn `def hook(event, api)` into a Lambda handler, for a blocking hook or an endpoint."""
    if inspect.iscoroutinefunction(hook):
        raise TypeError("a code hook must be a plain function, not async")

    @functools.wraps(hook)
    def handler(event: Json, _context: object = None) -> object:
        api = Api(event, functools.partial(_token_in, _context))
        try:
            returned = hook(event, api)
        except Exception:
            if not refusal_of(api):
                raise
            traceback.print_exc()  # raising would turn the refusal into a failure, which may be let through
            returned = None
        return refusal_of(api, returned) or answer_of(api, returned)

    return handler
