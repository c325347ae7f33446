"""Lets pages on a tenant's `allowedOrigins` call `/api/auth/*`. No other route ever gets these headers.

The gateway's own CORS setting can't do this: it has one list for all tenants and all routes.
"""

from authwire.api import access
from authwire.api.request import AUTH_PREFIX, Request
from authwire.infra.errors import Forbidden
from authwire.runtime import Runtime
from authwire.tenants import tenants

_FOR_PREFLIGHTS = {
    "Access-Control-Allow-Methods": "GET, POST, PUT, PATCH",
    "Access-Control-Allow-Headers": "Authorization, *",  # the wildcard covers every header but this one
    "Access-Control-Max-Age": "7200",
}
_FOR_ANSWERS = {"Access-Control-Expose-Headers": "Retry-After, X-Request-Id"}


def is_preflight(request: Request) -> bool:
    return request.method == "OPTIONS" and bool(_origin(request) and request.header("access-control-request-method"))


class Cors:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        # Each tenant's origins are kept, so that a page can still read the 503 that says the database is away.
        self._allowed: dict[str, list[str]] = {}

    def refresh(self, request: Request) -> None:
        """Read the tenant's origins, if this request is a page's."""
        if _origin(request):
            tenant = tenants.get(self._runtime.db, access.named_tenant(request))
            self._allowed[tenant.id] = tenant.settings.allowed_origins

    def allows(self, request: Request) -> bool:
        return _origin(request) in self._allowed.get(access.named_tenant(request), ())

    def headers(self, request: Request) -> dict[str, str]:
        if not request.route_path.startswith(AUTH_PREFIX):
            return {}
        if not self.allows(request):
            return {"Vary": "Origin"}
        more = _FOR_PREFLIGHTS if is_preflight(request) else _FOR_ANSWERS
        return {"Vary": "Origin", "Access-Control-Allow-Origin": _origin(request), **more}


def refusal(request: Request) -> Forbidden:
    return Forbidden(
        f"The origin {_origin(request)[:300]!r} is not among the allowedOrigins of the tenant"
        f" {access.named_tenant(request)!r}. Another tenant's routes are under /t/<tenant>{AUTH_PREFIX}"
    )


def _origin(request: Request) -> str:
    return (request.header("origin") or "") if request.route_path.startswith(AUTH_PREFIX) else ""
