"""For receivers and hooks written for Skygear."""

from authwire.events import snapshots
from authwire.events.model import Event
from authwire.values.models import Json
from authwire.wire import verdicts
from authwire.wire.formats import Format, _gear

_NAMES = {
    "user.created": "after_user_create",
    "user.updated": "after_user_update",
    "user.deactivated": "after_user_update",
    "user.reactivated": "after_user_update",
    "account.linked": "after_identity_create",
    "account.unlinked": "after_identity_delete",
    "session.created": "after_session_create",
    "session.revoked": "after_session_delete",
    "password.updated": "after_password_update",
    "user.synced": "user_sync",
    "user.pre_create": "before_user_create",
    "user.profile.pre_update": "before_user_update",
    "identity.pre_create": "before_identity_create",
    "identity.pre_delete": "before_identity_delete",
    "password.pre_update": "before_password_update",
    "session.pre_create": "before_session_create",
    "session.pre_delete": "before_session_delete",
}
_MUTATIONS = {
    "metadata": "custom_attributes",
    "app_attributes": "app_attributes",
    "is_verified": "is_verified",
    "is_disabled": "is_disabled",
}


def _user(user: Json) -> Json:
    return {
        "id": user["id"],
        "created_at": user["createdAt"],
        "last_login_at": user.get("lastLoginAt"),
        "is_verified": user["emailVerified"],
        "is_disabled": user["status"] != "active",
        "metadata": user["customAttributes"],
        **snapshots.app_attributes(user, "app_attributes"),
    }


def _payload(snapshot: Json) -> Json:
    return _gear.payload(snapshot, _user(snapshot["user"]))


def _render(event: Event) -> bytes:
    context = event.context
    shown = {name: context.get(name) for name in ("request_id", "user_id", "identity_id")}
    return _gear.render(event, _NAMES.get(event.type, event.type), _payload, shown)


FORMAT = Format(
    timeout_seconds=60,
    render=_render,
    headers=lambda _, signing: {"x-skygear-body-signature": signing.hex_hmac()},
    header_prefix="x-skygear-",
    names=_NAMES,
    read_verdict=lambda body: verdicts.read(verdicts.parse(body), flat=_MUTATIONS),
)
