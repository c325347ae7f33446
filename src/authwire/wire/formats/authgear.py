"""For receivers and hooks written for Authgear."""

from authwire.events import snapshots
from authwire.events.model import Event
from authwire.values.models import Json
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
_CLAIM = "https://authgear.com/claims/"  # a namespace, not an address to fetch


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
        **snapshots.app_attributes(user, "app_attributes"),
    }


def _payload(snapshot: Json) -> Json:
    user = snapshot["user"]
    payload = _gear.payload(snapshot, _user(user))
    if snapshots.revision(user) == 1:
        return payload
    payload["user"] = _whole_user(payload["user"], user)
    payload["identities"] = [_whole_identity(each, user) for each in payload["identities"]]
    if "identity" in payload:
        payload["identity"] = _whole_identity(payload["identity"], user)
    if "session" in payload:
        payload["session"] = _whole_session(payload["session"])
    return payload


def _whole_user(shown: Json, user: Json) -> Json:
    return {
        **{name: value for name, value in shown.items() if value is not None},
        "standard_attributes": {**shown["standard_attributes"], "sub": user["id"]},
        "is_anonymous": False,
        "is_deactivated": False,  # Authgear's word for users who close their own account, which ours can't
        "can_reauthenticate": any(each["provider"] == snapshots.PASSWORD for each in user["identities"]),
    }


def _whole_identity(identity: Json, user: Json) -> Json:
    provider, subject = identity["provider"], identity["subject"]
    if provider == snapshots.PASSWORD:
        login = {"type": "email", "key": "email", "value": subject}
        kind, claims = "login_id", {"email": subject, **{f"{_CLAIM}login_id/{name}": login[name] for name in login}}
    else:
        kind, claims = "oauth", {f"{_CLAIM}oauth/provider_type": provider, f"{_CLAIM}oauth/subject_id": subject}
    # An identity has no times of its own, and every change to one is a change to its user.
    return {
        **identity,
        "type": kind,
        "claims": claims,
        "created_at": user["createdAt"],
        "updated_at": user["updatedAt"],
    }


def _whole_session(session: Json) -> Json:
    """Authwire doesn't record a session's use, so its last access is its creation."""
    opened, address = session["created_at"], session["ip_address"] or ""
    return {
        **session,
        "type": "idp",
        "updated_at": opened,
        "lastAccessedAt": opened,
        "createdByIP": address,
        "lastAccessedByIP": address,
        "lastAccessedByIPCountryCode": "",
        "lastAccessedByIPEnglishCountryName": "",
        "displayName": session["user_agent"] or "",
        "applicationName": session["client_id"] or "",
    }


def _render(event: Event) -> bytes:
    context = event.context
    shown = {
        "user_id": context.get("user_id"),
        "preferred_languages": context.get("preferred_languages", []),
        "language": context.get("language"),
        "triggered_by": context.get("triggered_by", "system"),
    }
    return _gear.render(event, _NAMES.get(event.type, event.type), _payload, shown)


FORMAT = Format(
    timeout_seconds=60,
    render=_render,
    headers=lambda _, signing: {"x-authgear-body-signature": signing.hex_hmac()},
    header_prefix="x-authgear-",
    names=_NAMES,
    read_verdict=lambda body: verdicts.read(verdicts.parse(body)),
)
