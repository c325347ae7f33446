"""What a user's profile may hold."""

import re
from datetime import date
from typing import Annotated

from pydantic import AfterValidator, ConfigDict, Field, StringConstraints

from authwire.events import languages
from authwire.infra.errors import TooLarge
from authwire.values import jsontext
from authwire.values.models import Input, Json, omitted

MAX_BYTES = 64 * 1024


def _email(text: str) -> str:
    if not (re.fullmatch(r"[^@\s]+@[^@\s.]+(\.[^@\s.]+)*", text) and text.isprintable()):
        raise ValueError("must be an email address, such as ada@example.com")
    return text


def _username(text: str) -> str:
    if " " in text or not text.isprintable():
        raise ValueError("must not contain spaces or control characters")
    return text


def _birthdate(text: str) -> str:
    # OIDC allows a year alone, and the year 0000 for a birthday without one.
    if re.fullmatch(r"\d{4}(-\d\d-\d\d)?", text, re.ASCII):
        try:
            date.fromisoformat((text + "-01-01")[:10].replace("0000-", "2000-"))
        except ValueError:
            pass
        else:
            return text
    raise ValueError("must be a date as YYYY-MM-DD, or a year")


Email = Annotated[
    str,
    StringConstraints(strip_whitespace=True, max_length=254),
    AfterValidator(_email),
    Field(examples=["ada@example.com"]),
]
Username = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=64), AfterValidator(_username)
]
Password = Annotated[str, Field(min_length=8, max_length=256)]
Text = Annotated[str, Field(max_length=1024)]
_WebAddress = Annotated[str, Field(max_length=2048, pattern=r"^[Hh][Tt][Tt][Pp][Ss]?://\S+$")]


class _Claims(Input):
    model_config = ConfigDict(alias_generator=None)


class Address(_Claims):
    formatted: Text | None = None
    street_address: Text | None = None
    locality: Text | None = None
    region: Text | None = None
    postal_code: Text | None = None
    country: Text | None = None


class StandardAttributes(_Claims):
    """The OpenID Connect profile claims."""

    name: Text | None = None
    given_name: Text | None = None
    family_name: Text | None = None
    middle_name: Text | None = None
    nickname: Text | None = None
    preferred_username: Text | None = None
    profile: _WebAddress | None = None
    picture: _WebAddress | None = None
    website: _WebAddress | None = None
    gender: Text | None = None
    birthdate: Annotated[str, AfterValidator(_birthdate)] | None = None
    zoneinfo: Annotated[str, Field(max_length=64, pattern=r"^[A-Za-z][A-Za-z0-9_+/-]*$")] | None = None
    locale: Annotated[str, Field(pattern=f"^{languages.TAG.replace('(-', '([-_]')}$")] | None = None
    phone_number: Annotated[str, Field(max_length=64)] | None = None
    phone_number_verified: bool | None = None
    address: Address | None = None

    def stored(self) -> Json:
        return self.model_dump(exclude_none=True)


class ProfileChange(Input):
    """Users may change these fields themselves. Each set of attributes is replaced whole."""

    name: Text | None = Field(None, description="The user's full name.")
    username: Username | None = Field(None, description="It must be unique in the tenant.")
    standard_attributes: StandardAttributes = omitted(description="The user's profile.")
    custom_attributes: Json = omitted(description="Free-form data that the user may change.")


class AdminProfileChange(ProfileChange):
    """No route that users call may take this."""

    app_attributes: Json = omitted(description="Free-form data that only admins and hooks may change.")


def check_size(standard: Json, custom: Json, app: Json, *, of_app: bool) -> None:
    """Refuse attributes that together are too large. The error names `appAttributes` if `of_app` is true."""
    size = sum(len(jsontext.dumps(each).encode()) for each in (standard, custom, app) if each)
    if size > MAX_BYTES:
        name = "appAttributes" if of_app else "customAttributes"
        raise TooLarge(f"{name}: a user's attributes come to {size:,} bytes; the limit is 64 KiB")
