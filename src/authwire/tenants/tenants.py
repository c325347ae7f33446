"""Tenants and their settings."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from psycopg.types.json import Jsonb
from pydantic import AfterValidator, Field, StringConstraints

from authwire.db import pages
from authwire.db.database import EVERYTHING, Database, Scope
from authwire.events import languages
from authwire.infra.errors import Conflict, NotFound, ValidationError
from authwire.infra.settings import Settings
from authwire.tenants.origins import FramingOrigins, Origins
from authwire.values.models import Input, Label, Timestamp, View
from authwire.values.setting import Setting, setting
from authwire.wire import urls

DEFAULT = "default"

Languages = Annotated[list[Annotated[str, Field(pattern=f"^{languages.TAG}$")]], Field(min_length=1, max_length=100)]


def _one_line(text: str) -> str:
    if any(unicodedata.category(each) in ("Cc", "Zl", "Zp") for each in text):
        raise ValueError("must be one line, with no control characters")
    return text


def _colour(text: str) -> str:
    if not re.fullmatch("#[0-9a-fA-F]{6}", text.strip()):
        raise ValueError("must be a # and six hexadecimal digits, such as #0b5fff")
    return text.strip().lower()


Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100), AfterValidator(_one_line)]
Colour = Annotated[str, AfterValidator(_colour)]


class TenantSettings(View):
    """A tenant's settings. Each means what it does in the request that changes them."""

    base_url: str | None = None
    signup_enabled: bool = False
    auto_link: bool = True
    languages: list[str] = Field(default_factory=lambda: ["en"])
    audience: str | None = None
    hook_timeout_seconds: int | float = 5
    hook_chain_timeout_seconds: int | float = 10
    auto_disable_hours: int | float | None = None
    allowed_origins: list[str] = Field(default_factory=list)
    endpoints_per_customer: int = 20
    portal_name: str | None = None
    portal_accent: str | None = None
    portal_origins: list[str] = Field(default_factory=list)


class SettingsChange(Input):
    base_url: Annotated[str, StringConstraints(strip_whitespace=True, max_length=2048)] | None = setting(
        None, "The origin for endpoints and hooks whose `url` is a path.", Setting("Base URL", "Webhooks", "None")
    )
    auto_disable_hours: float | None = setting(
        None,
        "An endpoint that fails for this long, or answers 410 Gone, is turned off until you turn it on.",
        Setting("Disable an endpoint after", "Webhooks", "Never"),
        gt=0,
        le=8760,
    )
    endpoints_per_customer: int = setting(
        ...,
        "How many endpoints each customer may have. Lowering it deletes none.",
        Setting("Endpoints for each customer", "Customers"),
        ge=1,
        le=1000,
    )
    portal_name: Name | None = setting(
        None, "The name that the portal shows, such as your product's.", Setting("Portal's name", "Customers", "None")
    )
    portal_accent: Colour | None = setting(
        None, "The portal's colour, such as `#0b5fff`.", Setting("Portal's colour", "Customers", "The usual one")
    )
    portal_origins: FramingOrigins = setting(
        ...,
        "The origins whose pages may put a customer's portal in a frame, such as `https://app.example.com`.",
        Setting("Origins that may frame the portal", "Customers", "None"),
    )
    signup_enabled: bool = setting(
        ..., "Whether anyone may create an account, at `/api/auth/signup`.", Setting("Open sign-up", "Accounts")
    )
    auto_link: bool = setting(
        ..., "Whether users with the same verified email are linked into one.", Setting("Link accounts", "Accounts")
    )
    allowed_origins: Origins = setting(
        ...,
        "The origins whose pages may call `/api/auth/*`, such as `https://app.example.com`.",
        Setting("Allowed origins", "Accounts", "None"),
    )
    languages: Languages = setting(
        ..., "The languages from which an event's `language` is chosen.", Setting("Languages", "Accounts")
    )
    audience: Label | None = setting(
        None, "The `aud` claim of access tokens.", Setting("Token audience", "Accounts", "The issuer")
    )
    hook_timeout_seconds: float = setting(
        ..., "How long one hook may take.", Setting("Time for one hook", "Hooks"), ge=0.1, le=20
    )
    hook_chain_timeout_seconds: float = setting(
        ..., "How long all of a request's hooks may take.", Setting("Time for all hooks", "Hooks"), ge=0.1, le=20
    )


class TenantDraft(Input):
    # No underscore: in a function's name, that is what ends the tenant's id.
    id: str = Field(pattern=r"^[a-z0-9-]{1,40}$", description="Lower-case letters, digits and hyphens.")


class TenantView(View):
    id: str
    created_at: Timestamp


@dataclass(frozen=True)
class Tenant:
    id: str
    settings: TenantSettings


def unknown(tenant_id: str) -> NotFound:
    return NotFound(f"There is no tenant {tenant_id[:64]!r}")


def get(db: Database, tenant_id: str) -> Tenant:
    scope = Scope(db, tenant_id, EVERYTHING)
    row = scope.one("SELECT settings FROM authwire.tenants WHERE id = %(tenant)s")
    if not row:
        raise unknown(tenant_id)
    return Tenant(tenant_id, TenantSettings.model_validate(row["settings"]))


def insert(db: Database, draft: TenantDraft, now: datetime) -> TenantView:
    row = db.one(
        "INSERT INTO authwire.tenants (id, created_at) VALUES (%(id)s, %(now)s)"
        " ON CONFLICT DO NOTHING RETURNING id, created_at",
        id=draft.id,
        now=now,
    )
    if not row:
        raise Conflict(f"id: the tenant {draft.id!r} exists already")
    return TenantView.model_validate(row)


def page(db: Database, query: pages.PageQuery) -> pages.Page[TenantView]:
    select = "SELECT id, seq, created_at FROM authwire.tenants WHERE true"
    return pages.fetch(db, select, query, TenantView.model_validate)


def check_settings(change: SettingsChange, deployment: Settings, issuer: str) -> None:
    if change.base_url is not None:
        urls.checked(change.base_url, deployment, "baseUrl")
    if change.audience == f"{issuer}/webhooks":
        raise ValidationError("audience: is that of service tokens, which an access token must not pass for")


def change_settings(tx: Scope, change: SettingsChange) -> tuple[TenantSettings, TenantSettings]:
    """The settings before and after."""
    before = tx.value("SELECT settings FROM authwire.tenants WHERE id = %(tenant)s FOR NO KEY UPDATE")
    after = tx.value(
        "UPDATE authwire.tenants SET settings = settings || %(given)s WHERE id = %(tenant)s RETURNING settings",
        given=Jsonb(change.given()),
    )
    return TenantSettings.model_validate(before), TenantSettings.model_validate(after)
