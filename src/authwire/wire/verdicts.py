"""A blocking hook's answer, once `refusals` has found none in it. What isn't a clear allow raises `ValidationError`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from authwire.infra.errors import ValidationError
from authwire.values import jsontext
from authwire.values.models import Json

_USER_MUTATIONS = ("standard_attributes", "custom_attributes", "app_attributes")


@dataclass(frozen=True)
class Allow:
    user: Json = field(default_factory=dict)  # any of _USER_MUTATIONS, `is_verified` and `is_disabled`
    jwt_payload: Json | None = None
    redirect: str | None = None


@dataclass(frozen=True)
class Refuse:
    reason: str
    title: str | None = None
    data: Any = None


Verdict = Allow | Refuse


def parse(body: bytes) -> Json:
    answer = jsontext.parse(body, "answer")
    if not isinstance(answer, dict):
        raise ValidationError("answer: must be a JSON object")
    return answer


def read(answer: Json, *, flat: Mapping[str, str] | None = None) -> Allow:
    """`flat` maps the user mutations that a format puts directly under `mutations` to our names."""
    if answer.get("is_allowed") is not True:
        raise ValidationError("is_allowed: must be true or false")

    flat = flat or {}
    mutations = _object(answer.get("mutations"), "mutations", ("user", "jwt", *flat))
    user = _object(mutations.get("user"), "mutations.user", _USER_MUTATIONS)
    user |= {ours: mutations[theirs] for theirs, ours in flat.items() if mutations.get(theirs) is not None}
    user = {name: _as_object(value) for name, value in user.items()}
    for name, value in user.items():
        if not isinstance(value, dict if name in _USER_MUTATIONS else bool):
            kind = "a JSON object" if name in _USER_MUTATIONS else "true or false"
            raise ValidationError(f"mutations.user.{name}: must be {kind}")
    if "address" in (standard := user.get("standard_attributes", {})):
        standard["address"] = _as_object(standard["address"])
    payload = _as_object(_object(mutations.get("jwt"), "mutations.jwt", ("payload",)).get("payload"))
    if not isinstance(payload, dict | None):
        raise ValidationError("mutations.jwt.payload: must be a JSON object")
    return Allow(user, payload, _redirect(answer.get("redirect")))


def _as_object(value: Any) -> Any:
    """Read `[]` as `{}` where an object belongs, since PHP writes an empty object that way."""
    return {} if value == [] else value


def _object(value: object, path: str, keys: tuple[str, ...]) -> Json:
    value = _as_object(value)
    if value is None:
        return {}
    if not isinstance(value, dict):
        raise ValidationError(f"{path}: must be a JSON object")
    if unknown := [key for key in value if key not in keys]:
        raise ValidationError(f"{path}.{unknown[0][:64]}: can't be changed by a hook")
    return {key: item for key, item in value.items() if item is not None}


def _redirect(url: object) -> str | None:
    if url is None:
        return None
    if isinstance(url, str) and len(url) <= 2048 and url.isprintable():
        try:
            parts = urlsplit(url)
            if parts.scheme in ("https", "http") and parts.hostname:
                return url
        except ValueError:
            pass
    raise ValidationError("redirect: must be an http or https URL of at most 2,048 characters")
