"""The console's and portal's page and files. They are public: the data comes from the admin API, with a key."""

import hashlib
import html
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from aws_lambda_powertools.event_handler import Response

from authwire.api.routing import route
from authwire.infra.errors import NotFound, storable
from authwire.runtime import Runtime
from authwire.tenants import tenants

_FOLDER = Path(__file__).parents[2] / "console"
_SHARED_SECTIONS = {"webhooks", "deliveries", "catalog"}
_PORTAL_SECTIONS = _SHARED_SECTIONS | {"verify"}
_SECTIONS = _SHARED_SECTIONS | {
    "overview",
    "search",
    "customers",
    "events",
    "dead-letters",
    "users",
    "hooks",
    "keys",
    "settings",
    "audit",
}
_PLAIN_PORTAL = tenants.TenantSettings()
_CONTENT_TYPES = {
    ".css": "text/css; charset=utf-8",
    ".html": "text/html; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS = {
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
}


@route("GET", "/", documented=False)
@route("GET", "/admin", documented=False)
@route("GET", "/admin/", documented=False)
def open_console() -> Response[str]:
    """Send a visitor to the console's first page."""
    return Response(302, body="", headers={"Location": "/admin/overview"})


@route("GET", "/admin/{section}", documented=False)
@route("GET", "/admin/{section}/", documented=False)
def get_console_section(section: str) -> Response[str]:
    """Serve the one page, which draws what its address names, "not found" included."""
    return _page(200 if section in _SECTIONS else 404)


@route("GET", "/admin/webhooks/{webhook}", documented=False)
@route("GET", "/admin/webhooks/{webhook}/deliveries", documented=False)
@route("GET", "/admin/users/{user}", documented=False)
def get_console_page() -> Response[str]:
    """Serve the same page at an endpoint's or a user's address."""
    return _page(200)


@route("GET", "/portal", documented=False)
@route("GET", "/portal/", documented=False)
@route("GET", "/portal/webhooks/{webhook}", documented=False)
@route("GET", "/portal/webhooks/{webhook}/deliveries", documented=False)
def get_portal_page() -> Response[str]:
    """Serve the same page as the portal."""
    return _page(200, _PLAIN_PORTAL)


@route("GET", "/portal/{section}", documented=False)
def get_portal_section(section: str) -> Response[str]:
    """Serve the same page at the address of one of the portal's sections."""
    return _page(200 if section in _PORTAL_SECTIONS else 404, _PLAIN_PORTAL)


@route("GET", "/t/{tenant}/portal", documented=False)
@route("GET", "/t/{tenant}/portal/", documented=False)
@route("GET", "/t/{tenant}/portal/webhooks/{webhook}", documented=False)
@route("GET", "/t/{tenant}/portal/webhooks/{webhook}/deliveries", documented=False)
def get_tenant_portal_page(runtime: Runtime, tenant: str) -> Response[str]:
    """Serve the portal with a tenant's name and colour. Its `portalOrigins` may put this page in a frame."""
    return _tenant_portal(200, runtime, tenant)


@route("GET", "/t/{tenant}/portal/{section}", documented=False)
def get_tenant_portal_section(runtime: Runtime, tenant: str, section: str) -> Response[str]:
    """Serve a tenant's portal at the address of one of its sections."""
    return _tenant_portal(200 if section in _PORTAL_SECTIONS else 404, runtime, tenant)


@route("GET", "/admin/assets/{version}/{folder}/{name}", documented=False)
def get_console_file(version: str, folder: str, name: str) -> Response[str]:
    """Serve a script, style sheet or icon. Its address changes with the content, so a browser asks only once."""
    path = f"{folder}/{name}"
    if path not in _files():
        raise NotFound("The console has no such file")
    # During a deployment the page may come from one release and its files from another. Those must not be kept.
    caching = "public, max-age=31536000, immutable" if version == _version() else "no-store"
    return Response(200, _CONTENT_TYPES[Path(name).suffix], _files()[path], {**_headers(), "Cache-Control": caching})


def _tenant_portal(status: int, runtime: Runtime, tenant: str) -> Response[str]:
    try:
        settings = tenants.get(runtime.db, storable(tenant)).settings
    except NotFound:
        return _page(404, _PLAIN_PORTAL)
    return _page(status, settings)


def _page(status: int, portal: tenants.TenantSettings | None = None) -> Response[str]:
    """The console, or the portal as those settings dress it."""
    modules = " ".join(path for path in _files() if path.endswith(".js"))
    page = _files()["index.html"].format(
        assets=f"/admin/assets/{_version()}",
        modules=modules,
        name=html.escape(portal.portal_name or "Webhooks") if portal else "Authwire",
        accent=html.escape(portal.portal_accent or "") if portal else "",
        icon="portal" if portal else "icon",
    )
    return Response(status, _CONTENT_TYPES[".html"], page, {**_headers(portal.portal_origins if portal else ())})


def _headers(framed_by: Sequence[str] = ()) -> dict[str, str]:
    ancestors = " ".join(framed_by) or "'none'"
    return {**_HEADERS, "Content-Security-Policy": "; ".join([*_POLICY, f"frame-ancestors {ancestors}"])}


@cache
def _files() -> dict[str, str]:
    """Every file, by its path. Requests are looked up here, so no part of one ever reaches the file system."""
    paths = sorted(path for path in _FOLDER.rglob("*") if path.suffix in _CONTENT_TYPES)
    files = {path.relative_to(_FOLDER).as_posix(): path.read_text(encoding="utf-8") for path in paths}
    # As a module, which every browser can import.
    return files | {"lib/declared.js": f"export default {_FOLDER.with_name('settings.json').read_text('utf-8')}"}


@cache
def _version() -> str:
    return hashlib.sha256(repr(_files()).encode()).hexdigest()[:12]
