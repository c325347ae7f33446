"""For receivers and hooks written for AuthHero, which check a service token instead of an HMAC."""

import json

from authwire.events import snapshots
from authwire.events.model import Event
from authwire.values import jsontext
from authwire.values.models import Json
from authwire.wire import refusals, verdicts
from authwire.wire.formats import Format, _erased

_NAMES = {
    "user.created": "post-user-registration",
    "user.updated": "post-user-update",
    "user.deleted": "post-user-deletion",
    "session.created": "post-user-login",
    "token.issued": "credentials-exchange",
    "user.pre_validate": "validate-registration-username",
    "user.pre_create": "pre-user-registration",
    "user.profile.pre_update": "pre-user-update",
    "user.pre_delete": "pre-user-deletion",
    "session.pre_create": "post-user-login",
    "oidc.jwt.pre_create": "credentials-exchange",
}
# A hook can't redirect or add claims without these, though the format has no place of its own for them.
_HOOK_PAYLOAD = {"session.pre_create": "attempt_id", "oidc.jwt.pre_create": "jwt"}
_BEFORE_REGISTRATION = ("user.pre_validate", "user.pre_create")
_PASSWORD_CONNECTION = "Username-Password-Authentication"


def _user(user: Json) -> Json:
    return {
        "user_id": user["id"],
        "email": user["email"],
        "email_verified": user["emailVerified"],
        "name": user["name"],
        "username": user["username"],
        "linked_to": user["linkedTo"],
        "user_metadata": user["customAttributes"],
        **snapshots.app_attributes(user, "app_metadata"),
        "identities": user["identities"],
        "created_at": user["createdAt"],
        "updated_at": user["updatedAt"],
    }


def _whole_user(user: Json) -> Json:
    identities = [
        {
            **each,
            "connection": _connection(each["provider"]),
            "user_id": each["subject"],
            "isSocial": _is_social(each["provider"]),
        }
        for each in user["identities"]
    ]
    provider = identities[0]["provider"] if identities else snapshots.PASSWORD
    return {
        **{name: value for name, value in _user(user).items() if value is not None},
        "identities": identities,
        "provider": provider,
        "connection": _connection(provider),
        "is_social": _is_social(provider),
    }


def _is_social(provider: str) -> bool:
    return provider != snapshots.PASSWORD


def _connection(provider: str) -> str:
    return provider if _is_social(provider) else _PASSWORD_CONNECTION


def _render(event: Event) -> bytes:
    snapshot, context = event.snapshot, event.context
    head = {"tenant_id": event.tenant_id, "trigger_id": _NAMES.get(event.type, event.type)}
    tail: Json = {"request": {name: context.get(name) for name in ("method", "path", "ip", "user_agent")}}
    if "user" not in snapshot:
        if event.is_erased:
            return jsontext.dumps({**head, "id": event.id, **_erased.remains(event, "user_id"), **tail}).encode()
        return event.with_data(head, "data", tail)
    if key := _HOOK_PAYLOAD.get(event.type):
        tail["payload"] = {key: snapshot[key]}
    if snapshot.get("deleted"):
        tail["deleted"] = True
    user = snapshot["user"]
    if event.type in _BEFORE_REGISTRATION:
        head["email"] = user["email"]
    shown = _user(user) if snapshots.revision(user) == 1 else _whole_user(user)
    return jsontext.dumps({**head, "user": shown, **tail}).encode()


def _find_refusal(status: int | None, body: bytes) -> verdicts.Refuse | None:
    return refusals.explain(body) if status == 403 else refusals.find(body, _refuses)


def _refuses(name: str, value: str) -> bool:
    """Anything but `true`, or as much of it as came before the answer was cut short."""
    return name in ("allowed", "is_allowed") and not "true".startswith(value[:4])


def _read_verdict(body: bytes) -> verdicts.Verdict:
    """These receivers usually just answer 200, so whatever doesn't refuse allows."""
    text = body.decode(json.detect_encoding(body), errors="replace").strip()
    if not text.startswith("{"):
        return verdicts.Allow()
    answer = verdicts.parse(body)  # an object that can't be read might be a refusal, so it is a failure
    return verdicts.read({**answer, "is_allowed": True})


FORMAT = Format(
    timeout_seconds=10,
    render=_render,
    headers=lambda _, signing: {"Authorization": f"Bearer {signing.service_token}"},
    header_prefix="authorization",
    names=_NAMES,
    read_verdict=_read_verdict,
    uses_service_token=True,
    find_refusal=_find_refusal,
)
