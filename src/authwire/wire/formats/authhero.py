"""For receivers and hooks written for AuthHero, which check a service token instead of an HMAC."""

import json

from authwire.events.model import Event
from authwire.infra import jsontext
from authwire.infra.models import Json
from authwire.wire import verdicts
from authwire.wire.formats import Format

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


def _user(user: Json) -> Json:
    return {
        "user_id": user["id"],
        "email": user["email"],
        "email_verified": user["emailVerified"],
        "name": user["name"],
        "username": user["username"],
        "linked_to": user["linkedTo"],
        "user_metadata": user["customAttributes"],
        "identities": user["identities"],
        "created_at": user["createdAt"],
        "updated_at": user["updatedAt"],
    }


def _render(event: Event) -> bytes:
    snapshot, context = event.snapshot, event.context
    head = {"tenant_id": event.tenant_id, "trigger_id": _NAMES.get(event.type, event.type)}
    tail = {"request": {name: context.get(name) for name in ("method", "path", "ip", "user_agent")}}
    if "user" not in snapshot:
        return event.with_data(head, "data", tail)
    if key := _HOOK_PAYLOAD.get(event.type):
        tail["payload"] = {key: snapshot[key]}
    return jsontext.dumps({**head, "user": _user(snapshot["user"]), **tail}).encode()


def _read_verdict(body: bytes) -> verdicts.Verdict:
    """These receivers usually just answer 200, so only a JSON object can refuse."""
    text = body.decode(json.detect_encoding(body), errors="replace").strip()
    if not text.startswith("{"):
        return verdicts.Allow()
    answer = verdicts.parse(body)  # an object that can't be read might be a refusal, so it is a failure
    if all(answer.get(key, True) is True for key in ("allowed", "is_allowed")):
        return verdicts.read({**answer, "is_allowed": True})
    reason, title = answer.get("reason"), answer.get("title")
    return verdicts.Refuse(
        reason if isinstance(reason, str) and reason.strip() else "Refused by a hook",
        title if isinstance(title, str) else None,
        answer.get("data"),
    )


FORMAT = Format(
    timeout_seconds=10,
    render=_render,
    headers=lambda _, signing: {"Authorization": f"Bearer {signing.service_token}"},
    header_prefix="authorization",
    names=_NAMES,
    read_verdict=_read_verdict,
    uses_service_token=True,
)
