"""For receivers and hooks written for Authgear."""

from authwire.events.model import Event
from authwire.infra.models import Json
from authwire.wire import verdicts
from authwire.wire.formats import Format, _gear

_NAMES = {
    "user.updated": "user.profile.updated",
    "user.deactivated": "user.disabled",
    "user.reactivated": "user.reenabled",
    "account.linked": "identity.oauth.connected",
    "account.unlinked": "identity.oauth.disconnected",
    "session.created": "user.authenticated",
    "session.revoked": "user.signed_out",
}


def _user(user: Json) -> Json:
    return {
        "id": user["id"],
        "created_at": user["createdAt"],
        "updated_at": user["updatedAt"],
        "last_login_at": user.get("lastLoginAt"),
        "is_verified": user["emailVerified"],
        "is_disabled": user["status"] != "active",
        "standard_attributes": {
            "email": user["email"],
            "email_verified": user["emailVerified"],
            **user["standardAttributes"],
        },
        "custom_attributes": user["customAttributes"],
    }


def _render(event: Event) -> bytes:
    context = event.context
    shown = {
        "user_id": context.get("user_id"),
        "preferred_languages": context.get("preferred_languages", []),
        "language": context.get("language"),
        "triggered_by": context.get("triggered_by", "system"),
    }
    return _gear.render(event, _NAMES.get(event.type, event.type), _user, shown)


FORMAT = Format(
    timeout_seconds=60,
    render=_render,
    headers=lambda _, signing: {"x-authgear-body-signature": signing.hex_hmac()},
    header_prefix="x-authgear-",
    names=_NAMES,
    read_verdict=lambda body: verdicts.read(verdicts.parse(body)),
)
